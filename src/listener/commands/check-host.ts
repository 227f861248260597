import { errorMessage, LispmError } from '../../base/errors.js';
import type { NamesApi } from '../../names/api.js';
import type { HostCheck, Verdict } from '../../nfs/client/operations/check.js';
import { abortable } from '../../nfs/client/volume/concurrency.js';
import { splitUrl, type UrlOptions } from '../../pathname/index.js';
import { type Command, type CommandContext, defineCommand, fill, host, styled } from '../define.js';

/** A host, with the options of the URL that named it. */
interface Subject {
  readonly name: string;
  readonly url: UrlOptions | undefined;
}

type Check = (subject: Subject, context: CommandContext) => Promise<Verdict>;

function byClient(step: HostCheck): Check {
  return ({ name, url }, context) => context.machine.files.perform('checkHost', [name, step, url], context);
}

async function checkNames({ name, url }: Subject, { machine, signal }: CommandContext): Promise<Verdict> {
  if ((url?.uid ?? url?.gid) !== undefined) return { ok: true, found: 'not needed: the URL gives the ids' };
  const names = machine.link<NamesApi>('rpc');
  try {
    const { uid, gid } = await abortable(names.credential(name), signal);
    const [known] = await abortable(names.userNames(name, [uid]), signal);
    const who = machine.settings.user ?? 'no one is logged in, so this process';
    return {
      ok: true,
      found: `${who} calls as uid ${uid} and gid ${gid}, ${known ? `known there as ${known}` : 'which no source names'}`,
    };
  } catch (error) {
    signal.throwIfAborted();
    const advice = `Here: Login again, or see what each source says with Show UNIX Name ${name} ${machine.settings.user ?? 'USER'}`;
    return { ok: false, found: errorMessage(error), advice };
  }
}

const STEPS: Readonly<Record<string, Check>> = {
  Namespace: byClient('namespace'),
  Portmapper: byClient('portmapper'),
  MOUNT: byClient('mount'),
  Exports: byClient('exports'),
  NFS: byClient('nfs'),
  'Name lookup': checkNames,
  Read: byClient('read'),
  Write: byClient('write'),
};

const checkHost = defineCommand({
  name: 'Check Host',
  summary: "Finds out why a host's files cannot be reached.",
  description:
    "Goes through the host's namespace object, portmapper, MOUNT server, exports, NFS versions and transports, " +
    'name lookup, a read of the full size, and a write of the full size that changes nothing. ' +
    'It stops at the first that fails, and says what to change, on which side.',
  examples: ['Check Host eniac', 'Check Host 192.0.2.7', 'Check Host nfs://192.0.2.7:3049'],
  positional: { host: { type: host, help: 'A name, a nickname, an address or an nfs:// URL.' } },
  async run({ host }, context) {
    const given = /^nfs:\/\//i.test(host) ? splitUrl(host) : { host: host.replace(/:$/, ''), url: undefined };
    const { name } = context.machine.settings.host(given.host);
    const steps: { step: string; found: string }[] = [];
    for (const [step, check] of Object.entries(STEPS)) {
      const { ok, found, advice } = await check({ name, url: given.url }, context);
      if (!ok)
        throw new LispmError('ECHECK', `${name} fails the ${step} check: ${found.replace(/\.?$/, '.')}\n${advice}`);
      for (const line of fill(found, context.columns, `${step.padEnd(12)} ok  `)) context.print(line);
      steps.push({ step, found });
    }
    return { host: name, steps };
  },
  show: ({ host }) => [styled('good', `${host} passed every check.`)],
});

export const checkHostCommands: Command[] = [checkHost];
