/** The topics that come from the tables of commands, user properties and variables. */
import { USER_PROPERTIES, type UserProperty } from '../../namespace/properties.js';
import { printVariableValue, VARIABLES, type Variable } from '../../namespace/variables.js';
import { type ArgumentDescription, type CommandDescription, placeholder, synopsis } from '../description.js';
import { series } from '../layout.js';
import { type Block, paragraphs, type Topic } from './topic.js';

export function commandTopic(command: CommandDescription): Topic {
  const terms = [
    ...command.positional.map((each) => [placeholder(each), meaningOf(each)] as const),
    ...command.keywords.map((each) => [`:${each.name}`, meaningOf(each)] as const),
  ];
  const form = synopsis(command) + (command.keywords.length > 0 ? ' [:Keyword value]...' : '');
  const blocks: Block[] = [
    ...(terms.length > 0 ? [{ kind: 'code', lines: [form] } as const] : []),
    ...paragraphs(`${command.summary} ${command.description}`),
    ...(terms.length > 0 ? [{ kind: 'terms', heading: 'Argument', terms } as const] : []),
    { kind: 'heading', text: command.examples.length === 1 ? 'Example' : 'Examples' },
    { kind: 'code', lines: command.examples },
  ];
  return { name: command.name, kind: 'command', blocks };
}

function meaningOf({ help, type, repeats, default: fallback }: ArgumentDescription): string {
  const notes = [type.expects];
  if (fallback !== undefined && fallback !== '') notes.push(`${valueInWords(fallback)} unless given`);
  if (repeats) notes.push('may be repeated');
  return `${help} (${notes.join('; ')})`;
}

function valueInWords(value: unknown): string {
  return typeof value === 'boolean' ? (value ? 'Yes' : 'No') : String(value);
}

export function propertyTopics(): Topic[] {
  return Object.entries<UserProperty>(USER_PROPERTIES).map(([name, property]) => {
    const facts = [`It goes on ${series(property.classes, 'and')} objects, and takes ${property.type.expected}.`];
    if (property.default !== undefined) facts.push(`The default is ${valueInWords(property.default)}.`);
    if (property.repeats) facts.push('An object may have several.');
    if (property.alias) facts.push(`It is also accepted as ${property.alias}.`);
    const blocks: Block[] = [
      { kind: 'code', lines: [`USER-PROPERTY ${name} ${property.type.syntax}`] },
      ...paragraphs(`${property.documentation}\n\n${facts.join(' ')}`),
    ];
    return { name, aliases: property.alias ? [property.alias] : [], kind: 'user property', blocks };
  });
}

export function variableTopics(): Topic[] {
  return Object.entries<Variable>(VARIABLES).map(([name, variable]) => {
    const facts = `It takes ${variable.type.expected}. At boot it is ${printVariableValue(variable.default)}.`;
    const blocks: Block[] = [
      { kind: 'code', lines: [`Set Variable ${name} ${variable.type.syntax}`] },
      ...paragraphs(`${variable.documentation} ${facts}`),
    ];
    return { name, kind: 'variable', blocks };
  });
}
