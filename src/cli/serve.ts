import { ANY_ADDRESS } from '../base/address.js';
import { LispmError } from '../base/errors.js';
import { jsonLine } from '../listener/json.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';
import { type ExportRule, exportRules } from '../nfs/server/exports/rules.js';
import { announcement, announcementData, announcementLines } from './announcement.js';
import type { ServeFlags } from './commands/serve.js';
import { serverLog } from './log.js';
import { Session } from './session.js';

export async function serve(flags: ServeFlags, screen: StdioScreen): Promise<number> {
  checkFlags(flags);
  const { nisDomain, nisSource, time, json = false } = flags;
  const session = new Session(flags, screen, serverLog(screen, json));
  const options = { exports: flags.directories.flatMap((each) => rulesFor(each, flags)), nisDomain, nisSource, time };
  const systems = (nisDomain ?? nisSource) === undefined ? ['NFS Server'] : ['NFS Server', 'NIS Server'];
  await session.run(options, systems, async (machine) => {
    const news = await announcement(machine);
    screen.print(...(json ? [jsonLine(announcementData(news))] : announcementLines(news)));
    await session.ended();
  });
  return 0;
}

function checkFlags({ directories, exports, allow, readOnly, noRootSquash }: ServeFlags): void {
  const refuse = (message: string): never => {
    throw new LispmError('EUSAGE', message);
  };
  if (directories.length > 0) return;
  if (exports === undefined)
    refuse('There is nothing to serve. Name a folder, as in "lispm serve .", or --exports FILE.');
  const forDirectories = { '--allow': allow, '--read-only': readOnly, '--no-root-squash': noRootSquash };
  for (const [flag, value] of Object.entries(forDirectories)) {
    if (value) refuse(`${flag} applies to each DIR, and none is given. ${exports} has its own hosts and options.`);
  }
}

function rulesFor(directory: string, { allow, address, readOnly, noRootSquash }: ServeFlags): ExportRule[] {
  // A call from this machine to one of its own addresses comes from that address, not from loopback.
  const isOwnAddress = address !== undefined && ![ANY_ADDRESS, '*', 'localhost'].includes(address);
  const itself = isOwnAddress && !address.startsWith('127.') ? [address] : undefined;
  return exportRules(directory, { allow: allow ?? itself, readOnly, squash: noRootSquash ? 'none' : 'root' });
}
