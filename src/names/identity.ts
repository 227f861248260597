/** Who this node's user is on a host. */
import { LispmError } from '../base/errors.js';
import { canonical } from '../namespace/syntax.js';
import type { UnixCredential } from '../rpc/call.js';
import type { Answer } from './api.js';
import type { PasswdEntry } from './entries.js';
import { type HostLookup, processCredential } from './host-lookup.js';

export async function credentialOn(lookup: HostLookup): Promise<UnixCredential> {
  const { settings, host } = lookup.context;
  if (settings.user === undefined) return processCredential();
  const answer = await lookup.lookUp('login', settings.user);
  const user = entryIn(answer, lookup, settings.user);
  const outage = answer.passedOver.find(({ isDown }) => isDown)?.reason;
  await lookup.context.checkPassword({ host, user: settings.user, hash: user.password, outage });
  return lookup.credentialOf(user);
}

export async function homeDirectoryOn(lookup: HostLookup, name = lookup.context.settings.user): Promise<string> {
  const { host } = lookup.context;
  const user =
    name === undefined ? await userOfProcess(lookup) : entryIn(await lookup.lookUp('login', name), lookup, name);
  if (user.homedir.startsWith('/')) return user.homedir;
  const remedy = `Edit Namespace Object USER ${canonical(user.name)} :Set RPC-HOMEDIR /home/${user.name}`;
  const message = `${user.name} has no home directory on ${host}. For a user whom only the namespace knows: ${remedy}`;
  throw new LispmError('ENOENT', message);
}

async function userOfProcess(lookup: HostLookup): Promise<PasswdEntry> {
  const { uid } = processCredential();
  const answer = await lookup.lookUp('uid', String(uid));
  if (answer.found) return answer.found.entry;
  const problem = `Nobody is logged in, and no source knows this process's uid, ${uid}, on ${lookup.context.host}.`;
  throw unknownUser(problem, answer, 'Use Login NAME, or give the whole pathname.');
}

function entryIn(answer: Answer<PasswdEntry>, lookup: HostLookup, name: string): PasswdEntry {
  const { settings, host } = lookup.context;
  if (answer.found) return answer.found.entry;
  const exists = settings.users(host).some((user) => user.name === name.toLowerCase());
  const command = `${exists ? 'Edit' : 'Create'} Namespace Object USER ${canonical(name)}`;
  const remedy = `To give the ids yourself: ${command} :Set RPC-UID UID :Set RPC-GID GID`;
  throw unknownUser(`No source knows the user ${name} on ${host}.`, answer, remedy);
}

function unknownUser(problem: string, { passedOver }: Answer<unknown>, remedy: string): LispmError {
  const reasons = passedOver.map(({ source, reason }) => `  ${source}: ${reason}`);
  return new LispmError('ENOUSER', [problem, ...reasons, remedy].join('\n'));
}
