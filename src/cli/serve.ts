import { ANY_ADDRESS } from '../base/address.js';
import { jsonLine } from '../listener/json.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';
import { gatewayRules } from '../nfs/gateway/source.js';
import { type ExportRequest, type ExportRule, exportRules } from '../nfs/server/exports/rules.js';
import { isUrl } from '../pathname/url.js';
import { announcement, announcementData, announcementLines } from './announcement.js';
import { spelling, usageError } from './flag-table.js';
import { serverLog } from './log.js';
import { asOpenGeneraRoot, withOpenGeneraDefaults } from './open-genera.js';
import { DIRECTORY_FLAGS, type ServeFlags } from './serve-flags.js';
import { Session } from './session.js';

/** `prepare` runs before any system loads. */
export async function serve(typed: ServeFlags, screen: StdioScreen, prepare?: Session['prepare']): Promise<number> {
  const flags = typed.preset ? withOpenGeneraDefaults(typed) : typed;
  checkFlags(flags);
  const { nisDomain, nisSource, time, netboot, ethers, bootparams, user, json = false } = flags;
  const session = new Session(flags, screen, serverLog(screen, json));
  session.prepare = prepare;
  const rules = flags.directories.flatMap((each) => rulesFor(each, flags));
  const exports = flags.preset ? rules.map(asOpenGeneraRoot) : rules;
  const systems = (nisDomain ?? nisSource) === undefined ? ['NFS Server'] : ['NFS Server', 'NIS Server'];
  const options = { exports, nisDomain, nisSource, time, netboot, ethers, bootparams, user };
  await session.run(options, systems, async (machine) => {
    const given = directoryFlagsOf(typed);
    if (given.length > 0 && flags.exports) {
      const message = `${given.join(' and ')}: this applies to each DIR, and not to ${flags.exports.join(' or ')}`;
      session.log({ level: 'warn', event: 'exports', message });
    }
    const news = await announcement(machine);
    screen.print(...(json ? [jsonLine(announcementData(news))] : announcementLines(news)));
    await session.ended();
  });
  return 0;
}

function directoryFlagsOf(flags: ServeFlags): string[] {
  const names = Object.keys(DIRECTORY_FLAGS) as (keyof typeof DIRECTORY_FLAGS)[];
  return names.filter((name) => flags[name] !== undefined).map((name) => `--${spelling(name)}`);
}

function checkFlags(flags: ServeFlags): void {
  const { directories, exports } = flags;
  if (flags.allSquash && flags.noRootSquash) {
    throw usageError('--all-squash makes root another user, and --no-root-squash says not to. Give only one.');
  }
  if (flags.as !== undefined && directories.length > 1) {
    throw usageError(`--as names one export, but there are ${directories.length}. Use as= in an exports file.`);
  }
  if (flags.localLocks && !directories.some(isUrl))
    throw usageError('--local-locks is for an nfs:// URL, and none is given.');
  if (flags.allow?.some((hosts) => !/[^\s,]/.test(hosts))) throw usageError('--allow names no host.');
  if (directories.length > 0) return;
  const boots = (flags.netboot ?? flags.ethers ?? flags.bootparams) !== undefined;
  if (!exports && !boots)
    throw usageError('There is nothing to serve. Name a folder, as in "lispm serve .", or --exports FILE.');
  const [flag] = directoryFlagsOf(flags);
  const instead = exports ? `${exports[0]} has its own hosts and options.` : 'Each root goes to its own host alone.';
  if (flag) throw usageError(`${flag} applies to each DIR, and none is given. ${instead}`);
}

function rulesFor(directory: string, flags: ServeFlags): ExportRule[] {
  const { allow, address, readOnly, noRootSquash, allSquash, as, async } = flags;
  // A call from this machine to one of its own addresses comes from that address, not from loopback.
  const isOwnAddress = !flags.ethernet && address !== undefined && ![ANY_ADDRESS, '*', 'localhost'].includes(address);
  const itself = isOwnAddress && !address.startsWith('127.') ? [address] : undefined;
  const identity: ExportRequest = allSquash
    ? { squash: 'all', anonUid: allSquash.uid, anonGid: allSquash.gid }
    : { squash: noRootSquash ? 'none' : 'root' };
  const request = { allow: allow ?? itself, readOnly, as, async, ...identity };
  return isUrl(directory) ? gatewayRules(directory, request, flags.localLocks) : exportRules(directory, request);
}
