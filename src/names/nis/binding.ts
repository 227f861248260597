/** Finding the NIS server of a host's domain: by asking the host's ypbind, and only then from YP-DOMAIN-SERVER. */
import { formatAddress, isLoopback } from '../../base/address.js';
import { asBuffer } from '../../base/bytes.js';
import { errorCode, errorMessage, LispmError } from '../../base/errors.js';
import type { CallOptions } from '../../rpc/agent.js';
import type { Stubs } from '../../rpc/module.js';
import type { LookupContext } from '../context.js';
import { ypbind, ypserv } from './protocol.js';

/** Long enough for a call to be sent three times on the usual schedule. */
const NIS_PATIENCE_MS = 3500;

export interface Binding {
  readonly server: string;
  readonly stubs: Stubs<typeof ypserv.entries>;
}

export function callOptions({ settings }: LookupContext, host: string): CallOptions {
  return { timeout: Math.min(NIS_PATIENCE_MS, settings.timeouts(host).call) };
}

export async function bind(context: LookupContext, domain: string): Promise<Binding> {
  const { settings, host } = context;
  const reasons: string[] = [];
  const failed = (step: string) => (cause: unknown) => {
    if (errorCode(cause) === 'ENOTLOADED') throw cause;
    reasons.push(`${step}: ${errorMessage(cause).replace(/\.$/, '')}`);
    return undefined;
  };
  const named = await askYpbind(context, domain).catch(failed(`ypbind on ${host}`));
  const bound = named && (await confirm(context, domain, named).catch(failed(`${named.server}, which ypbind named`)));
  if (bound) return bound;
  const server = settings.property(host, 'YP-DOMAIN-SERVER');
  const fallback = server && (await confirm(context, domain, { server }).catch(failed(`YP-DOMAIN-SERVER ${server}`)));
  if (fallback) return fallback;
  if (!server) reasons.push(`neither ${host} nor its site has YP-DOMAIN-SERVER`);
  throw new LispmError('ENISSERVER', `No NIS server was found for the domain ${domain} (${reasons.join('; ')}).`);
}

interface Candidate {
  readonly server: string;
  readonly port?: number;
}

async function askYpbind(context: LookupContext, domain: string): Promise<Candidate> {
  const { settings, host } = context;
  const reply = await ypbind.client(context.agent(host, 'udp')).domain(domain, callOptions(context, host));
  if (reply.status === 'failed') throw new LispmError('ENISSERVER', 'it is not bound to that domain');
  const address = formatAddress(reply.address);
  const { addresses } = settings.host(host);
  // A host that is its own server names its loopback address, which from here would be this machine.
  const isItself = addresses.includes(address) || (isLoopback(reply.address) && !addresses[0]?.startsWith('127.'));
  return { server: isItself ? host : address, port: asBuffer(reply.port).readUInt16BE() || undefined };
}

async function confirm(context: LookupContext, domain: string, { server, port }: Candidate): Promise<Binding> {
  const stubs = ypserv.client(context.agent(server, 'udp', { port }));
  if (await stubs.domain(domain, callOptions(context, server))) return { server, stubs };
  throw new LispmError('ENISSERVER', 'it does not serve that domain');
}
