export type Transport = 'udp' | 'tcp';

/** Who a caller says it is under UNIX authentication (RFC 5531 appendix A). Ids are unsigned: −2 is 4294967294. */
export interface UnixCredential {
  readonly machineName: string;
  readonly uid: number;
  readonly gid: number;
  readonly gids: readonly number[];
}

/** What a handler knows of the call that it is serving. */
export interface Call {
  readonly xid: number;
  readonly transport: Transport | 'embedded';
  /** The caller's IPv4 address. */
  readonly address: string;
  /** @internal The same address as a number. */
  readonly peer: number;
  readonly port: number;
  /** @internal The address that was called, or 0.0.0.0 where that is not known. */
  readonly localAddress: string;
  /** Whether it came through the portmapper's CALLIT, which is usually a broadcast. */
  readonly isIndirect?: boolean;
  /** Undefined under null authentication. */
  readonly credential: UnixCredential | undefined;
  /** The most bytes of encoded values that this call's transport can carry back. */
  readonly maxValueBytes: number;
  /**
   * Room inside the reply's packet for opaque data that comes last in the values. Fill it and return it, or a
   * leading part of it, and it is sent without a copy. When the pool is short it is smaller than `bytes`, but
   * never smaller than 8 KiB. Call it at most once, before any change or await: with no room at all it throws,
   * and the handler is run again later.
   */
  reserve(bytes: number): Uint8Array;
  /** Sends no reply to this call, whatever the handler returns. */
  drop(): void;
}
