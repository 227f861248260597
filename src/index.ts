/** The library. What is exported here is a promise: docs/library.md and docs/rpc.md describe it. */
export { LispmError } from './base/errors.js';
export type { LogEntry } from './base/log.js';
export * from './files/public.js';
export type { FileSystemObject } from './fs/virtual/object.js';
export type { CommandOptions, CommandOutput } from './listener/processor.js';
export type { LoginOptions, PasswordCallback } from './machine/login.js';
export type { FileSystemExportOptions } from './machine/object-exports.js';
export type { SystemName } from './machine/systems.js';
export * from './names/public.js';
export { type AgentOptions, type BootOptions, boot, type LispmNode, type NodePorts } from './node.js';
export {
  type Authentication,
  type CallOptions,
  type Future,
  type RemoteHost,
  remoteHost,
  remoteSystemType,
  type TransportAgent,
} from './rpc/agent.js';
export type { Call, UnixCredential } from './rpc/call.js';
export { embeddedTransportAgent } from './rpc/client/embedded-agent.js';
export {
  AuthenticationRefused,
  ConnectionError,
  GarbageArguments,
  HostNotRespondingDuringConnection,
  MalformedReply,
  NetworkError,
  NetworkStreamClosed,
  ProcedureUnavailable,
  ProgramUnavailable,
  RemoteSystemError,
  RpcError,
  RpcVersionMismatch,
  TcpRpcConnectionError,
  TcpRpcHostNotResponding,
  TcpRpcStreamClosed,
  UdpRpcConnectionError,
  UdpRpcHostNotResponding,
  VersionMismatch,
} from './rpc/errors.js';
export {
  defineRemoteEntry,
  defineRemoteModule,
  type Handlers,
  type RemoteEntry,
  type RemoteModule,
  type RemoteServer,
  type Stubs,
} from './rpc/module.js';
export { XdrError } from './xdr/cursor.js';
export * as xdr from './xdr/index.js';
