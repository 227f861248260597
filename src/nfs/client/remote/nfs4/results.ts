/** The reply to a COMPOUND, checked against the operations that were sent, and the errors that its statuses become. */
import { SHARED_STATUSES } from '../../../protocol/index.js';
import type { CompoundReply, Operation, OperationName, Result, Success } from '../../../protocol/nfs4.js';
import type { Status4 } from '../../../protocol/nfs4-attributes.js';
import { badReply, type FileError, refusal } from '../../volume/errors.js';
import type { Connection } from '../connection.js';
import { RESERVED_PORT_ADVICE, statusError } from '../failures.js';

export class Results {
  readonly status: Status4;
  /** How many of the operations succeeded. */
  readonly done: number;
  readonly #host: string;
  readonly #results: readonly Result[];

  constructor(host: string, sent: readonly Operation[], { status, operations }: CompoundReply) {
    this.status = status;
    this.#host = host;
    this.#results = (operations.at(-1)?.status ?? 'OK') === 'OK' ? operations : operations.slice(0, -1);
    this.done = this.#results.length;
    const isInStep = this.#results.every(({ op, status }, index) => op === sent[index]?.op && status === 'OK');
    if (!isInStep || (status === 'OK') !== (this.done === sent.length)) {
      throw badReply(host, 'answered other operations than it was sent');
    }
  }

  all<N extends OperationName>(op: N): Success<N>[] {
    return this.#results.filter((result) => result.op === op) as Success<N>[];
  }

  /** The result of the first such operation, which must have succeeded. */
  of<N extends OperationName>(op: N): Success<N> {
    const [result] = this.all(op);
    if (!result) throw badReply(this.#host, `gave no result for ${op.toUpperCase()}`);
    return result;
  }
}

const IN_USE = ['EBUSY', 'another client of the server has it open or locked, and keeps others out'] as const;

/** Statuses that NFS 3 lacks, or has under another name: each with its code, and its cause if that is not the usual. */
const FAILURES: Partial<Record<Status4, readonly [code: string, cause?: string]>> = {
  ATTRNOTSUPP: ['ENOTSUP'],
  BADCHAR: ['EINVAL', 'the server does not allow a character of that name'],
  BADNAME: ['EINVAL', 'the server does not allow that name'],
  BADOWNER: ['EINVAL', 'the server does not know that owner or group'],
  DELAY: ['EAGAIN'],
  FHEXPIRED: ['ESTALE'],
  FILE_OPEN: IN_USE,
  GRACE: ['EAGAIN', 'the server has restarted, and its grace period is not over'],
  LOCKED: IN_USE,
  MOVED: ['EREMOTE', 'the server refers us to another server for it, and referrals are not followed. Name that server'],
  SHARE_DENIED: IN_USE,
  SYMLINK: ['ENOTDIR'],
  WRONGSEC: [
    'EACCES',
    'the server demands Kerberos or TLS for it, which lispm does not speak. Let the export take sec=sys',
  ],
  WRONG_TYPE: ['EINVAL'],
};

export function failureOf(status: Status4, { host }: Connection): FileError {
  const known = FAILURES[status];
  if (known) return refusal(...known);
  return status in SHARED_STATUSES
    ? statusError(status)
    : refusal('EIO', `the server ${host} answers NFS4ERR_${status}`);
}

/** For a client that an export does not admit, from which servers hide it or its handles. */
export function shutOut(code: string, cause: string, { agent }: Connection): FileError {
  const advice = agent.reservedPort ? '' : `. Or it insists on a reserved port. ${RESERVED_PORT_ADVICE}`;
  return refusal(code, `${cause}. Its export may not list this host${advice}`);
}
