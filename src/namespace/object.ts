/** Namespace objects as plain data, and what makes their attributes right. */
import { isIPv4 } from 'node:net';
import { explaining, invalid, quoted } from './error.js';
import { findPropertyName, type PropertyName, type PropertyValue, userProperty } from './properties.js';
import { canonical } from './syntax.js';
import { parseValue } from './values.js';

/** The classes that mean something here. */
export const CLASSES = ['SITE', 'HOST', 'USER'] as const;
/** Genera's other classes, which are kept as they are. */
export const OTHER_CLASSES = ['NAMESPACE', 'NETWORK', 'PRINTER', 'FILE-SYSTEM'] as const;

export const USER_PROPERTY = 'USER-PROPERTY';

export interface Attribute {
  /** In upper case. */
  readonly name: string;
  readonly values: readonly string[];
}

export interface NamespaceObject {
  /** In upper case. */
  readonly class: string;
  /** In upper case. */
  readonly name: string;
  readonly attributes: readonly Attribute[];
}

export function describeObject(object: Pick<NamespaceObject, 'class' | 'name'>): string {
  return `${object.class} ${object.name}`;
}

/** The values of each line that gives this attribute. */
export function attributeValues(object: NamespaceObject, name: string): (readonly string[])[] {
  return object.attributes.filter((attribute) => attribute.name === name).map(({ values }) => values);
}

/** The attributes whose values are further names for a host. */
export const HOST_NAME_ATTRIBUTES = ['NICKNAME', 'SHORT-NAME', 'INTERNET-DOMAIN-NAME'];

/** In upper case. */
export function nicknamesOf(host: NamespaceObject): string[] {
  return HOST_NAME_ATTRIBUTES.flatMap((name) => attributeValues(host, name).flat()).map(canonical);
}

export function internetAddresses(host: NamespaceObject): string[] {
  return attributeValues(host, 'ADDRESS').flatMap(([network = '', address = '']) =>
    canonical(network) === 'INTERNET' ? [address] : [],
  );
}

export function propertyNameOf({ name, values }: Attribute): PropertyName | undefined {
  return name === USER_PROPERTY ? findPropertyName(values[0] ?? '') : undefined;
}

export function isSecret(attribute: Attribute): boolean {
  const name = propertyNameOf(attribute);
  return name !== undefined && userProperty(name).secret === true;
}

/** Each value that the object itself gives for a user property. */
export function propertyValues<N extends PropertyName>(
  object: NamespaceObject | undefined,
  name: N,
): PropertyValue<N>[] {
  const lines = object?.attributes.filter((attribute) => propertyNameOf(attribute) === name) ?? [];
  return lines.map(({ values }) => parseValue(userProperty(name).type, values.slice(1)) as PropertyValue<N>);
}

/** What an attribute gives a value to: "SYSTEM-TYPE", "RPC-UID", "RPC-HOST-UID ENIAC", "ADDRESS CHAOS". */
export function subjectOf(attribute: Attribute, hostName: (name: string) => string = canonical): string {
  const [first = '', second = '', ...rest] = attribute.values;
  if (attribute.name === 'ADDRESS' || attribute.name === 'SERVICE') return `${attribute.name} ${canonical(first)}`;
  if (attribute.name !== USER_PROPERTY) return attribute.name;
  const name = propertyNameOf(attribute);
  if (!name || !userProperty(name).repeats) return name ?? `${USER_PROPERTY} ${canonical(first)}`;
  const key = rest.length > 0 ? second : (second.trim().split(/\s/)[0] ?? '');
  return `${name} ${key.startsWith('/') ? key : hostName(key)}`;
}

/** Whether a second line with the same subject would contradict this one. */
export function standsAlone(attribute: Attribute): boolean {
  return attribute.name === 'SYSTEM-TYPE' || isCheckedOnOpening(propertyNameOf(attribute));
}

function isCheckedOnOpening(name: PropertyName | undefined): name is PropertyName {
  return name !== undefined && !userProperty(name).checkedOnUse;
}

export function checkAttribute(objectClass: string, attribute: Attribute): void {
  if (isCheckedOnOpening(findPropertyName(attribute.name))) {
    throw invalid(`${attribute.name} is a user property: write ${USER_PROPERTY} in front of it`);
  }
  if (attribute.name === USER_PROPERTY) checkProperty(objectClass, attribute);
  else if (objectClass === 'HOST') checkHostAttribute(attribute);
}

function checkProperty(objectClass: string, attribute: Attribute): void {
  if (attribute.values.length === 0) throw invalid(`${USER_PROPERTY} takes the name of a property and its value`);
  const name = propertyNameOf(attribute);
  if (!isCheckedOnOpening(name)) return;
  const { classes, type, secret } = userProperty(name);
  if (!classes.includes(objectClass)) throw invalid(`${name} belongs on a ${classes.join(' or ')} object`);
  explaining(
    (cause) => `${name} ${cause}`,
    () => parseValue(type, attribute.values.slice(1), secret),
  );
}

function checkHostAttribute({ name, values }: Attribute): void {
  const [first = '', second = ''] = values;
  const given = quoted(values.join(' '));
  if (name === 'ADDRESS' && values.length !== 2) {
    throw invalid(`ADDRESS takes a network and an address, as in ADDRESS INTERNET 192.0.2.1, not ${given}`);
  }
  if (name === 'ADDRESS' && canonical(first) === 'INTERNET' && !isIPv4(second)) {
    throw invalid(`ADDRESS INTERNET takes an IPv4 address such as 192.0.2.1, not ${quoted(second)}`);
  }
  if (name === 'SERVICE' && values.length !== 3) {
    throw invalid(`SERVICE takes a service, a medium and a protocol, as in SERVICE FILE UDP NFS, not ${given}`);
  }
  if (name === 'SYSTEM-TYPE' && values.length !== 1) throw invalid(`SYSTEM-TYPE takes one word, not ${given}`);
  if (HOST_NAME_ATTRIBUTES.includes(name)) for (const nickname of values) checkName(nickname);
}

/** A name goes in front of the colon of a pathname, between the colons of a passwd line, and in lists with commas. */
export function checkName(name: string): string {
  if (/^[^\s:/,]+$/u.test(name)) return canonical(name);
  throw invalid(`${quoted(name)} cannot be a name: a name is not empty and has no space, colon, slash or comma`);
}
