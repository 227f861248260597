/** `lispm exports`: says how exports files are read, and who would get what, without serving anything. */
import { hostname } from 'node:os';
import { readTextFile } from '../base/text.js';
import { escapeControls } from '../listener/json.js';
import { type Line, series, styled } from '../listener/layout.js';
import type { StdioScreen } from '../listener/terminal/stdio-screen.js';
import { ClientNode } from '../machine/client-node.js';
import { NetgroupSources } from '../names/netgroup-sources.js';
import { Namespace } from '../namespace/namespace.js';
import { Settings } from '../namespace/settings.js';
import { spellingWarnings } from '../namespace/spelling.js';
import { Variables } from '../namespace/variables.js';
import { describeAccess, describeHosts } from '../nfs/server/exports/describe.js';
import { HostNames } from '../nfs/server/exports/host-names.js';
import { AllowedHosts, byPrecedence } from '../nfs/server/exports/hosts.js';
import { type ExportsFile, readExports } from '../nfs/server/exports/parse.js';
import { type ExportRule, exportName, formatRule } from '../nfs/server/exports/rules.js';
import { listSource } from '../site/nis/source.js';

interface Flags {
  readonly namespace?: string;
  readonly nisSource?: string;
  readonly json?: boolean;
}

export async function explainExports(paths: string[], flags: Flags, screen: StdioScreen): Promise<number> {
  const { files, rules, warnings: ofFiles } = await readExports(paths);
  const warnings = [...ofFiles];
  const names = await hostNames(flags, (message) => warnings.push(message));
  await AllowedHosts.resolve(rules, names, ({ message }) => warnings.push(message));
  for (const warning of warnings) screen.warn(warning);
  if (flags.json) {
    const shown = rules.map((rule) => ({ ...rule, text: formatRule(rule) }));
    screen.print(escapeControls(JSON.stringify({ files, rules: shown, warnings })));
  } else {
    for (const line of [...files.map(dialectLine), ...exportLines(rules, names)]) screen.print(line);
  }
  return 0;
}

async function hostNames({ namespace, nisSource }: Flags, warn: (message: string) => void): Promise<HostNames> {
  const text = namespace === undefined ? '' : await readTextFile(namespace, 'the namespace');
  const site = Namespace.parse(text, namespace);
  for (const message of spellingWarnings(site.objectsOf())) warn(message);
  const settings = new Settings({ objects: site.snapshot, variables: new Variables().values, localHost: hostname() });
  // A folder that is not there would otherwise pass for one with no netgroups.
  if (nisSource !== undefined) await listSource(nisSource);
  const netgroups = new NetgroupSources(
    nisSource,
    nisSource === undefined ? () => nisNetgroups(namespace) : undefined,
    warn,
  );
  return new HostNames(settings, undefined, () => netgroups.read());
}

/** With --nis-source, lispm serve is the NIS server and asks no other. */
async function nisNetgroups(namespace: string | undefined): Promise<[name: string, members: string][]> {
  const node = await ClientNode.start({ namespace, log: () => undefined });
  return node.names.localNetgroups().finally(() => node.stop());
}

function dialectLine({ path, dialects }: ExportsFile): Line {
  if (dialects.length === 0) return `${path} has no entries.`;
  if (dialects.length === 1) return `${path} is in the dialect of ${dialects[0]}.`;
  return `${path} mixes the dialects of ${series(dialects, 'and')}.`;
}

/** Each export's rules in the order in which they are tried. */
function exportLines(rules: readonly ExportRule[], names: HostNames): Line[] {
  const exports = new Map<string, Line[]>();
  const headingOf = (rule: ExportRule): string => rule.directory + (rule.as ? `, mounted as ${exportName(rule)}` : '');
  for (const rule of rules) exports.set(headingOf(rule), []);
  for (const rule of byPrecedence(rules)) {
    exports.get(headingOf(rule))?.push(`  ${describeHosts(rule, names)}: ${describeAccess(rule)}`);
  }
  if (exports.size === 0) return ['Nothing is exported.'];
  return [...exports].flatMap(([heading, lines]) => ['', styled('heading', heading), ...lines]);
}
