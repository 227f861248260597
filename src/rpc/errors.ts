/** The error conditions of Network RPC. */
import { LispmError, registerErrors } from '../base/errors.js';
import type { AuthenticationFault, Refusal } from './message.js';

/** A condition can be built on two others, and a class has one parent. This names the second. */
const ALSO = Symbol('also built on');

/** The parent of the network's conditions, whose `instanceof` sees a second parent too. */
export class NetworkError extends LispmError {
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: the subclass on the right of `instanceof` is what is meant.
    const { prototype } = this;
    const second = (value as { [ALSO]?: typeof NetworkError } | null | undefined)?.[ALSO]?.prototype;
    return [value, second].some(
      (link) => link === prototype || Object.prototype.isPrototypeOf.call(prototype, link as object),
    );
  }
}

export class ConnectionError extends NetworkError {}
export class HostNotRespondingDuringConnection extends ConnectionError {}
export class NetworkStreamClosed extends NetworkError {}

export class RpcError extends LispmError {
  /** The host that was called. Undefined for an embedded agent. */
  readonly host: string | undefined;

  constructor(code: string, host: string | undefined, message: string) {
    super(code, message);
    this.host = host;
  }
}

function rpcErrorAnd(second: typeof NetworkError): typeof RpcError {
  const both = class extends RpcError {};
  Object.defineProperty(both.prototype, ALSO, { value: second });
  return both;
}

export class UdpRpcConnectionError extends rpcErrorAnd(ConnectionError) {}
export class UdpRpcHostNotResponding extends rpcErrorAnd(HostNotRespondingDuringConnection) {}
export class TcpRpcConnectionError extends rpcErrorAnd(ConnectionError) {}
export class TcpRpcHostNotResponding extends rpcErrorAnd(HostNotRespondingDuringConnection) {}
export class TcpRpcStreamClosed extends rpcErrorAnd(NetworkStreamClosed) {}

export class ProgramUnavailable extends RpcError {}
export class ProcedureUnavailable extends RpcError {}
export class GarbageArguments extends RpcError {}
export class RemoteSystemError extends RpcError {}
export class MalformedReply extends RpcError {}

/** The server has the program, in versions `low` to `high`. */
export class VersionMismatch extends RpcError {
  declare readonly low: number;
  declare readonly high: number;
}

/** The server does not speak version 2 of RPC itself. */
export class RpcVersionMismatch extends RpcError {
  declare readonly low: number;
  declare readonly high: number;
}

export class AuthenticationRefused extends RpcError {
  declare readonly reason: AuthenticationFault;
}

/** Named and coded as Node.js does it. */
export class AbortError extends LispmError {
  constructor(cause?: unknown) {
    super('ABORT_ERR', 'The operation was aborted.', { cause });
  }
}

registerErrors(
  RpcError,
  UdpRpcConnectionError,
  UdpRpcHostNotResponding,
  TcpRpcConnectionError,
  TcpRpcHostNotResponding,
  TcpRpcStreamClosed,
  ProgramUnavailable,
  ProcedureUnavailable,
  GarbageArguments,
  RemoteSystemError,
  MalformedReply,
  VersionMismatch,
  RpcVersionMismatch,
  AuthenticationRefused,
  AbortError,
);

const AUTHENTICATION_WORDS: Record<AuthenticationFault, string> = {
  badCredential: 'the credential is bad',
  rejectedCredential: 'the credential is not accepted',
  badVerifier: 'the verifier is bad',
  rejectedVerifier: 'the verifier is not accepted',
  tooWeak: 'the authentication is too weak',
  invalidResponse: 'the response is invalid',
  failed: 'authentication failed',
};

/** The error for a call that a server refused. */
export function refusalError(
  refusal: Refusal,
  host: string | undefined,
  module: { name: string; number: number; version: number },
  procedure: number,
): RpcError {
  const server = host ?? 'The embedded server';
  const program = `${module.name} (program ${module.number})`;
  const call = `procedure ${procedure} of ${module.name} version ${module.version}`;
  switch (refusal.status) {
    case 'programUnavailable':
      return new ProgramUnavailable('EPROGUNAVAIL', host, `${server} does not serve ${program}.`);
    case 'programMismatch': {
      const { low, high } = refusal;
      const offered = low === high ? `version ${low}` : `versions ${low} to ${high}`;
      const message = `${server} serves ${offered} of ${program}, not version ${module.version}.`;
      return Object.assign(new VersionMismatch('EPROGMISMATCH', host, message), { low, high });
    }
    case 'procedureUnavailable':
      return new ProcedureUnavailable('EPROCUNAVAIL', host, `${server} does not have ${call}.`);
    case 'garbageArguments':
      return new GarbageArguments('EGARBAGEARGS', host, `${server} could not decode the arguments of ${call}.`);
    case 'systemError':
      return new RemoteSystemError('EREMOTEIO', host, `${server} failed while running ${call}.`);
    case 'rpcMismatch': {
      const { low, high } = refusal;
      const message = `${server} speaks RPC versions ${low} to ${high}, not 2.`;
      return Object.assign(new RpcVersionMismatch('ERPCMISMATCH', host, message), { low, high });
    }
    case 'authenticationError': {
      const { reason } = refusal;
      const message = `${server} refused ${call}: ${AUTHENTICATION_WORDS[reason]}.`;
      return Object.assign(new AuthenticationRefused('EAUTH', host, message), { reason });
    }
  }
}
