/**
 * Making files by NFS 4. Once one is made, a failure of a later operation must not make its COMPOUND run again.
 * So each function gives undefined if the new file could not be described.
 */
import { CURRENT_STATEID, type Operation, SHARE } from '../../../protocol/nfs4.js';
import type { Attributes4 } from '../../../protocol/nfs4-attributes.js';
import { refusal } from '../../volume/errors.js';
import type { Place, Request } from '../../volume/volume.js';
import type { Handle } from '../remote-volume.js';
import { DESCRIBE } from './attributes.js';
import type { Nfs4Client } from './client.js';
import { newOpenOwner, openOperation } from './file-io.js';
import type { Session } from './session.js';

export type NewObject = (Operation & { op: 'create' })['object'];
type HowToCreate = (Operation & { op: 'open' })['create'];

/** Only OPEN makes a regular file. The same COMPOUND closes it. */
export async function createRegular(
  client: Nfs4Client,
  { directory, name }: Place<Handle>,
  create: HowToCreate,
  request: Request,
): Promise<Attributes4 | undefined> {
  const owner = newOpenOwner();
  const inDirectory: Operation = { op: 'putfh', file: directory };
  const operations = (session: Session): Operation[] => [
    inDirectory,
    openOperation(session, owner, SHARE.write, { create, claim: { by: 'name', name } }),
    DESCRIBE,
    { op: 'close', sequence: 0, stateid: CURRENT_STATEID },
  ];
  const results = await client.call(operations, request, { needed: 2, expected: ['ISDIR', 'SYMLINK', 'WRONG_TYPE'] });
  const [opened] = results.all('open');
  if (!opened) throw refusal('EEXIST');
  if (results.status !== 'OK') {
    const close: Operation = { op: 'close', sequence: 0, stateid: opened.stateid };
    await client.call([inDirectory, { op: 'lookup', name }, close], request, { needed: 1 });
  }
  return results.all('getattr')[0]?.attributes;
}

export async function createOther(
  client: Nfs4Client,
  { directory, name }: Place<Handle>,
  object: NewObject,
  mode: number,
  request: Request,
): Promise<Attributes4 | undefined> {
  const operations: Operation[] = [
    { op: 'putfh', file: directory },
    { op: 'create', object, name, attributes: { mode } },
    DESCRIBE,
  ];
  return (await client.call(operations, request, { needed: 2 })).all('getattr')[0]?.attributes;
}
