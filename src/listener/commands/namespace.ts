/** Commands that show, change and save the namespace. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { writeFileAtomically } from '../../base/atomic-file.js';
import { errorCode, errorMessage, LispmError } from '../../base/errors.js';
import { readTextFile } from '../../base/text.js';
import type { Namespace } from '../../namespace/namespace.js';
import { CLASSES, describeObject, isSecret, type NamespaceObject, OTHER_CLASSES } from '../../namespace/object.js';
import { linesOf as objectLines } from '../../namespace/object-table.js';
import { USER_PROPERTIES } from '../../namespace/properties.js';
import { spellingWarnings } from '../../namespace/spelling.js';
import { canonical } from '../../namespace/syntax.js';
import {
  type ArgumentType,
  type Command,
  type CommandContext,
  choice,
  defineCommand,
  host,
  type Line,
  listOf,
  localFile,
  styled,
  word,
  words,
  yesOrNo,
} from '../define.js';
import { CommandSyntaxError, Scanner } from '../scanner.js';

const objectClass = {
  type: choice([...CLASSES, ...OTHER_CLASSES], 'a class of object, such as SITE, HOST or USER'),
  help: 'SITE, HOST or USER.',
};

const name = {
  type: word("an object's name", (_, { machine }) => machine.namespace.objects.map((object) => object.name)),
  help: "The object's name. A host's nickname does as well.",
};

const attributeWords = words('an attribute or user property, and its values', () => [
  'ADDRESS INTERNET',
  'NICKNAME',
  'SERVICE FILE',
  'SYSTEM-TYPE',
  ...Object.keys(USER_PROPERTIES),
]);

/** Any number of words will do for some attributes, so a comment that is not quite one would become their values. */
const attribute: ArgumentType<string[]> = {
  ...attributeWords,
  read(input) {
    const start = input.position;
    const read = attributeWords.read(input);
    const unquoted = new Scanner(input.line.slice(start, input.position)).rest().replace(/"(?:[^"\\]|\\.)*"/g, '""');
    // The semicolons of a logical pathname follow its host's colon.
    if (unquoted.split(/\s+/).some((each) => /^#|^[^:]*;/.test(each))) {
      throw new CommandSyntaxError('Put a value with ; or # in double quotes. A comment starts with a space and a ;.');
    }
    return read;
  },
};

const add = { type: attribute, repeats: true, help: 'Adds an attribute beside those that the object has.' } as const;
const set = { type: attribute, repeats: true, help: 'Gives an attribute a value in place of any other.' } as const;
const remove = { type: attribute, repeats: true, help: 'Removes the attributes that start so.' } as const;

const UNTIL_SAVED = 'The change is in force at once, and lasts past a halt only after Save Namespace.';
const FAULT_MARK = ';;; Not accepted:';

type Edits = Partial<Record<'add' | 'set' | 'remove', string[][]>>;

function applyEdits(namespace: Namespace, { class: kind, name }: NamespaceObject, edits: Edits): void {
  for (const operation of ['remove', 'set', 'add'] as const) {
    for (const attribute of edits[operation] ?? []) namespace[operation](kind, name, attribute);
  }
}

/** Makes all of the edits or none, and tells every thread. */
async function change(context: CommandContext, edits: (namespace: Namespace) => void): Promise<void> {
  const { namespace } = context.machine;
  for (const { before, after } of namespace.transaction(() => edits(namespace))) {
    const known = new Set(spellingWarnings(before ? [before] : []));
    for (const warning of spellingWarnings([after])) if (!known.has(warning)) context.warn(warning);
  }
  await context.machine.publish();
  if (context.interactive) context.print(styled('quiet', 'Changed. Save Namespace makes it last.'));
}

/** Text with a fault goes back to the editor with a note of the fault, so that no typing is lost. */
async function editAsText(context: CommandContext, { class: kind, name }: NamespaceObject): Promise<void> {
  const original = context.machine.namespace.printObject(kind, name);
  let text = original;
  let complaint: unknown;
  for (;;) {
    const note = complaint ? `${FAULT_MARK} ${errorMessage(complaint)} Leave the text as it is to give up.\n` : '';
    const edited = withoutFaultNote(await context.edit(text + note, 'namespace.text'));
    if (complaint && edited === text) throw complaint;
    if (edited === original || edited.trim() === '') return;
    try {
      return await change(context, (namespace) => namespace.replaceObject(kind, name, edited, 'The edited text'));
    } catch (error) {
      [text, complaint] = [edited.replace(/\n?$/, '\n'), error];
    }
  }
}

function withoutFaultNote(text: string): string {
  return text.replace(new RegExp(`^${FAULT_MARK}.*\n?`, 'gm'), '');
}

function withoutSecrets(object: NamespaceObject): NamespaceObject {
  const attributes = object.attributes.map((each) =>
    isSecret(each) ? { ...each, values: [each.values[0] ?? '', '(hidden)'] } : each,
  );
  return { ...object, attributes };
}

function linesOf(object: NamespaceObject): Line[] {
  return [styled('heading', describeObject(object)), ...objectLines(object).slice(1)];
}

async function checkUnchanged(namespace: Namespace, file: string): Promise<void> {
  const text = await readTextFile(file, 'the namespace').catch((error) => {
    if (errorCode(error) !== 'ENOENT') throw error;
  });
  if (text === undefined || text.trimEnd() === namespace.savedText.trimEnd()) return;
  const remedy = 'Save to another file, or add :Overwrite Yes to lose that change.';
  throw new LispmError('EEXIST', `${file} has been changed since this machine read it. ${remedy}`);
}

function checkAbsent(file: string): void {
  if (!existsSync(file)) return;
  throw new LispmError('EEXIST', `${file} already exists. Save to another file, or add :Overwrite Yes to replace it.`);
}

export const namespaceCommands: Command[] = [
  defineCommand({
    name: 'Show Namespace Object',
    summary: 'Shows an object of the namespace, or all of them.',
    description: 'A stored password hash is not shown.',
    examples: ['Show Namespace Object HOST eniac', 'Show Namespace Object USER', 'Show Namespace Object'],
    positional: { class: { ...objectClass, optional: true }, name: { ...name, optional: true } },
    run({ class: kind, name }, { machine: { namespace } }): NamespaceObject[] {
      return Array.from(kind && name ? [namespace.get(kind, name)] : namespace.objectsOf(kind), withoutSecrets);
    },
    show: (objects) =>
      objects.length > 0
        ? objects.flatMap((object) => ['', ...linesOf(object)]).slice(1)
        : ['There are none. Create Namespace Object adds one.'],
  }),

  defineCommand({
    name: 'Create Namespace Object',
    secret: true,
    summary: 'Adds a site, host or user to the namespace.',
    description: `An attribute or user property that lispm does not know is kept, and has no effect.\n\n${UNTIL_SAVED}`,
    examples: [
      'Create Namespace Object HOST eniac :Add ADDRESS INTERNET 192.0.2.10 :Add SERVICE FILE UDP NFS',
      'Create Namespace Object USER mwra :Set RPC-UID 1001 :Set RPC-GID 100',
    ],
    positional: { class: objectClass, name: { type: word('a name'), help: "The new object's name." } },
    keywords: { add, set },
    async run({ class: kind, name, ...edits }, context): Promise<NamespaceObject> {
      await change(context, (namespace) => {
        namespace.create(kind, name);
        applyEdits(namespace, namespace.get(kind, name), edits);
      });
      return withoutSecrets(context.machine.namespace.get(kind, name));
    },
  }),

  defineCommand({
    name: 'Edit Namespace Object',
    secret: true,
    summary: 'Changes the attributes of a namespace object.',
    description:
      'Each keyword may be given many times. Removals are made first, then settings, then additions, and if one ' +
      'fails none is made. A known user property needs no USER-PROPERTY in front of it. With no keyword, the ' +
      `object's text opens in $VISUAL or $EDITOR.\n\n${UNTIL_SAVED}`,
    examples: [
      'Edit Namespace Object HOST eniac :Set NFS-GENERATION-RETENTION-COUNT 2',
      'Edit Namespace Object HOST eniac :Add NICKNAME e :Remove SERVICE FILE TCP',
      'Edit Namespace Object SITE yosemite',
    ],
    positional: { class: objectClass, name },
    keywords: { add, set, remove },
    async run({ class: kind, name, ...edits }, context): Promise<NamespaceObject | undefined> {
      const object = context.machine.namespace.get(kind, name);
      if (Object.values(edits).some((list) => list.length > 0)) {
        await change(context, (namespace) => applyEdits(namespace, object, edits));
      } else if (context.interactive) {
        await editAsText(context, object);
      } else {
        throw new LispmError('ENOTTY', 'Without a terminal, Edit Namespace Object needs :Add, :Set or :Remove.');
      }
      const edited = context.machine.namespace.find(kind, object.name);
      return edited && withoutSecrets(edited);
    },
  }),

  defineCommand({
    name: 'Delete Namespace Object',
    summary: 'Takes an object out of the namespace.',
    description: UNTIL_SAVED,
    examples: ['Delete Namespace Object HOST mark-i'],
    positional: { class: objectClass, name },
    run: ({ class: kind, name }, context) => change(context, (namespace) => namespace.delete(kind, name)),
  }),

  defineCommand({
    name: 'Add Services to Hosts',
    summary: 'Records that hosts offer a service, such as NFS.',
    description: `A host of the namespace is used for files only if it has FILE UDP NFS or FILE TCP NFS.\n\n${UNTIL_SAVED}`,
    examples: ['Add Services to Hosts FILE UDP NFS eniac, mark-i'],
    positional: {
      service: { type: word('a service', () => ['FILE']), help: 'FILE.' },
      medium: { type: word('a medium', () => ['UDP', 'TCP']), help: 'UDP or TCP.' },
      protocol: { type: word('a protocol', () => ['NFS']), help: 'NFS.' },
      hosts: { type: listOf(host), help: 'Hosts of the namespace, with commas between.' },
    },
    async run({ service, medium, protocol, hosts }, context): Promise<{ service: string; hosts: string[] }> {
      const triple = [service, medium, protocol].map(canonical);
      const names = hosts.map((each) => context.machine.settings.host(each).name);
      await change(context, (namespace) => {
        for (const each of names) namespace.add('HOST', each, ['SERVICE', ...triple]);
      });
      if (!/^FILE (UDP|TCP) NFS$/.test(triple.join(' '))) {
        context.warn(`${triple.join(' ')} is kept but has no effect. Only FILE UDP NFS and FILE TCP NFS have any.`);
      }
      return { service: triple.join(' '), hosts: names };
    },
  }),

  defineCommand({
    name: 'Save Namespace',
    summary: 'Writes the namespace to its file.',
    description:
      'The file is replaced in one step, as UTF-8, and keeps its comments and its order. If someone else has ' +
      'changed it since this machine read it, or if it is some other file that exists, nothing is written. A new ' +
      'file with a password hash in it can be read only by its owner.',
    examples: ['Save Namespace', 'Save Namespace site.text'],
    positional: {
      file: { type: localFile, optional: true, help: 'Where to write, now and later. At first, the --namespace file.' },
    },
    keywords: {
      overwrite: { type: yesOrNo, default: false, help: "Writes even over another file, or someone else's change." },
    },
    async run({ file: given, overwrite }, { machine: { namespace } }): Promise<{ file: string }> {
      const file = given ?? namespace.fileName;
      if (!file) throw new LispmError('EINVAL', 'The namespace has no file yet. Name one: Save Namespace site.text');
      const isOwnFile = namespace.fileName !== undefined && resolve(file) === resolve(namespace.fileName);
      if (!overwrite) await (isOwnFile ? checkUnchanged(namespace, file) : checkAbsent(file));
      const text = namespace.print();
      await writeFileAtomically(file, text, text === namespace.print({ secrets: false }) ? 0o666 : 0o600);
      namespace.fileName = resolve(file);
      namespace.savedText = text;
      return { file };
    },
    show: ({ file }) => [`Saved the namespace in ${file}.`],
  }),
];
