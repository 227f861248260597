/* The C side of every.x. Built with -DCALLER it calls a server; otherwise it is the body of rpcgen's server. */
#include <stdio.h>
#include <string.h>
#include "every.h"

enum { BYTES = 5001 };

static every *sample(void) {
  static char bytes[BYTES];
  static name names[] = {"", "caf\xc3\xa9", "\xe9"};
  static cell second = {8, NULL}, first = {7, &second};
  static tree leaf = {2, NULL, NULL};
  static every value = {
    -2, 4294967294u, NONE, TRUE, -9223372036854775807LL, 18446744073709551615ULL, -1.5f, 0.1,
    {0x3f, (char)0xff}, {1, 2, 3}, {BYTES, bytes}, "sillyprog", {10, -10}, {3, names},
    {{RED, {.radius = 2.25}}, {YELLOW}, {NONE, {.label = "other"}}}, {TRUE, {5}}, NULL, &first, {1, NULL, &leaf},
  };
  for (int i = 0; i < BYTES; i++) bytes[i] = i % 251;
  return &value;
}

/* Two values are equal when libtirpc encodes them alike. */
static int is_sample(every *value) {
  static char encoded[2][2 * BYTES];
  every *values[] = {value, sample()};
  memset(encoded, 0, sizeof encoded);
  for (int i = 0; i < 2; i++) {
    XDR stream;
    xdrmem_create(&stream, encoded[i], sizeof encoded[i], XDR_ENCODE);
    if (!xdr_every(&stream, values[i])) return 0;
  }
  return !memcmp(encoded[0], encoded[1], sizeof encoded[0]);
}

#ifdef CALLER
int main(int argc, char **argv) {
  CLIENT *client = clnt_create("127.0.0.1", EVERY_PROG, EVERY_VERS, argv[argc - 1]);
  if (!client) return clnt_pcreateerror("create"), 1;
  every *reply = exchange_1(sample(), client);
  if (!reply) return clnt_perror(client, "exchange"), 1;
  puts(is_sample(reply) ? "same" : "different");
  if (!who_1(NULL, client)) puts(clnt_sperror(client, "anonymous"));
  client->cl_auth = authunix_create("c", 1234, 5, 0, NULL);
  int *uid = who_1(NULL, client);
  printf("uid %d\n", uid ? *uid : -1);
}
#else
every *exchange_1_svc(every *argument, struct svc_req *request) {
  if (is_sample(argument)) return sample();
  svcerr_systemerr(request->rq_xprt);
  return NULL;
}

int *who_1_svc(void *nothing, struct svc_req *request) {
  static int uid;
  uid = request->rq_cred.oa_flavor == AUTH_UNIX ? ((struct authunix_parms *)request->rq_clntcred)->aup_uid : -1;
  return &uid;
}
#endif
