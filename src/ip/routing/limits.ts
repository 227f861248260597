/** The fixed numbers of the network layer. docs/reliability.md lists the limits. */

export const PORTMAP_PORT = 111;

/** The most that a UDP datagram holds. */
export const MAX_DATAGRAM = 65_507;
/** Asked of the system for each UDP socket. It may give less. */
export const SOCKET_BUFFER_BYTES = 4 << 20;
export const MAX_FRAGMENTS = 4096;
export const MAX_CONNECTIONS = 1024;

/** Pool bytes that one peer's unanswered calls may hold. Past it, TCP is not read and datagrams are dropped. */
export const CALL_ALLOWANCE = 8 << 20;
/** A call counts for at least this much, which makes the allowance 512 small calls. */
export const LEAST_CALL_CHARGE = 16 << 10;
/** Pool bytes of unsent packets to one peer, past which its next calls wait. */
export const SEND_ALLOWANCE = 3 << 20;

/**
 * How far into the pool each use may reach. A peer that holds nothing comes before one that holds something, and
 * replies come before calls, since sending a reply is what frees a call's slot.
 */
export const SHARE = { busyCaller: 0.5, freshCaller: 0.7, busyReply: 0.85, freshReply: 1 } as const;

/** A record gets a slot for its announced length only within this share. Past it, a peer must send to get room. */
export const ANNOUNCED_SHARE = 0.25;
/** How much of one size of slot a host may hold with records that it has not finished. */
export const UNFINISHED_SHARE = 0.35;

export const IDLE_CONNECTION_MS = 6 * 60_000;
/** A connection with a record half sent or a reply unread is stalled while it moves fewer bytes than this. */
export const LEAST_PROGRESS = 16 << 10;
/** How long it may stay so. */
export const STALL_MS = 120_000;
/** The same, while others are waiting for the slots. */
export const STALL_UNDER_PRESSURE_MS = 4000;
