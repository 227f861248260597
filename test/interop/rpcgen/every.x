/* A program whose one structure uses every type of RFC 4506. rpcgen has no quadruple, so that is 16 bytes. */
const NAME_BYTES = 32;

enum colour { RED = 2, YELLOW = 3, NONE = -1 };
typedef string name<NAME_BYTES>;

union shape switch (colour colour) {
case RED: double radius;
case YELLOW: void;
default: name label;
};

union maybe switch (bool present) {
case TRUE: int value;
case FALSE: void;
};

struct cell { int value; cell *next; };
struct tree { int value; tree *left; tree *right; };

struct every {
  int i;
  unsigned int u;
  colour c;
  bool b;
  hyper h;
  unsigned hyper uh;
  float f;
  double d;
  opaque q[16];
  opaque fixed[3];
  opaque bytes<>;
  name text;
  int pair[2];
  name names<4>;
  shape shapes[3];
  maybe m;
  int *absent;
  cell *chain;
  tree t;
};

program EVERY_PROG {
  version EVERY_VERS {
    /* The server checks its argument against its own copy of the sample, and answers with that copy. */
    every EXCHANGE(every) = 1;
    int WHO(void) = 2;
  } = 1;
} = 0x20004506;
