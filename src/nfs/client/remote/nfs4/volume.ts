/** A volume in the terms of NFS 4.1 (RFC 8881). It is the server's whole tree, across all its exports. */
import { randomInt } from 'node:crypto';
import type { UnixCredential } from '../../../../rpc/call.js';
import { HEADROOM } from '../../../../xdr/pool.js';
import { ANONYMOUS_STATEID, type Operation, SHARE } from '../../../protocol/nfs4.js';
import type { AttributeName, Attributes4 } from '../../../protocol/nfs4-attributes.js';
import { hasCode, ignoring, refusal } from '../../volume/errors.js';
import type {
  Access,
  Attributes,
  Channel,
  DiskUsage,
  Found,
  Page,
  Place,
  Request,
  SpecialFile,
} from '../../volume/volume.js';
import { RIGHTS } from '../../volume/volume.js';
import type { Connection, Direction } from '../connection.js';
import type { Flow } from '../flow.js';
import { RemoteChannel } from '../remote-channel.js';
import { type Handle, type RemoteChanges, type RemoteVolume, rightsTo } from '../remote-volume.js';
import { AttributeTranslator, DESCRIBE, DESCRIPTION, type LimitedAttributes } from './attributes.js';
import { Nfs4Client } from './client.js';
import { createOther, createRegular, type NewObject } from './creation.js';
import { Nfs4FileIo } from './file-io.js';
import { isLargeFile, LargeFileChannel } from './large-file.js';
import { failureOf, type Results, shutOut } from './results.js';
import type { Session } from './session.js';
import { SMALL_FILE_BYTES, SmallFileChannel } from './small-file.js';

const LISTING_BYTES = 64 << 10;
/** The most that one name adds to a walk's call or reply, with a handle of 128 bytes and long owners. */
const BYTES_A_NAME = 640;
const DISK_USAGE: readonly AttributeName[] = ['freeFiles', 'totalFiles', 'availableBytes', 'freeBytes', 'totalBytes'];

const putfh = (file: Handle): Operation => ({ op: 'putfh', file });

export class Nfs4Volume implements RemoteVolume {
  readonly host: string;
  readonly server: string;
  readonly connection: Connection;
  readonly client: Nfs4Client;
  readonly #translator: AttributeTranslator;
  /** By size. */
  readonly #flows = { writes: new Map<number, Flow>(), reads: new Map<number, Flow>() };
  /** The most data in a call and in a reply of the latest session. */
  #room = { call: 0, reply: 0 };
  #rootFsid: Attributes['fsid'];

  constructor(connection: Connection) {
    this.host = connection.host;
    this.server = connection.server;
    this.connection = connection;
    this.client = new Nfs4Client(connection);
    this.#translator = new AttributeTranslator(connection.peer);
  }

  /** The top of the server's pseudo file system. */
  async root(request: Request): Promise<Found<Handle>> {
    const operations = ({ limits }: Session): Operation[] => {
      this.#room = { call: limits.maxRequestBytes - HEADROOM, reply: limits.maxReplyBytes - HEADROOM };
      return [{ op: 'putrootfh' }, { op: 'getattr', wanted: ['leaseTime', ...DESCRIPTION] }];
    };
    const results = await this.client.call(operations, request);
    this.client.leaseSeconds = results.of('getattr').attributes.leaseTime || this.client.leaseSeconds;
    const root = await this.#described(results, request);
    this.#rootFsid = root.attributes.fsid;
    return root;
  }

  /** Each file system has its own limit, and says so when it is reached. */
  checkSize(): void {}

  credential(request: Request): Promise<UnixCredential> {
    return this.connection.peer.caller(request);
  }

  async getattr(file: Handle, request: Request): Promise<Attributes> {
    return (await this.#described(await this.client.call([putfh(file), DESCRIBE], request), request, file)).attributes;
  }

  async setattr(file: Handle, changes: RemoteChanges, request: Request): Promise<void> {
    const setting = (attributes: Attributes4): Operation[] => [
      putfh(file),
      { op: 'setattr', stateid: ANONYMOUS_STATEID, attributes },
    ];
    const { status } = await this.client.call(setting(this.#translator.settable(changes)), request, {
      expected: ['BADOWNER'],
    });
    if (status !== 'OK') await this.client.call(setting(await this.#translator.settableByName(changes)), request);
  }

  rights(file: Found<Handle>, request: Request): Promise<number> {
    return rightsTo(
      file,
      async (access) =>
        (await this.client.call([putfh(file.handle), { op: 'access', access }], request)).of('access').access,
    );
  }

  async allows(file: Found<Handle>, rights: number, request: Request): Promise<boolean> {
    return ((await this.rights(file, request)) & rights) === rights;
  }

  async lookup({ directory, name }: Place<Handle>, request: Request): Promise<Found<Handle>> {
    const step: Operation = name === '..' ? { op: 'lookupp' } : { op: 'lookup', name };
    return this.#described(await this.client.call([putfh(directory), step, DESCRIBE], request), request);
  }

  async walk(directory: Handle, names: readonly string[], request: Request): Promise<Found<Handle>[]> {
    const operations = ({ limits }: Session): Operation[] => {
      const byBytes = Math.min(this.#room.call, this.#room.reply) / BYTES_A_NAME;
      const steps = names.slice(0, Math.min((limits.maxOperations - 2) / 2, byBytes));
      return [putfh(directory), ...steps.flatMap((name): Operation[] => [{ op: 'lookup', name }, DESCRIBE])];
    };
    const results = await this.client.call(operations, request, { needed: 1 });
    const found = await this.#translator.found(
      results.all('getattr').map(({ attributes }) => attributes),
      request,
    );
    const last = found.at(-1);
    if (
      last &&
      results.status === 'NOENT' &&
      found.length < names.length - 1 &&
      (await this.#isPseudo(last, request))
    ) {
      throw shutOut(
        'ENOENT',
        `no such file or directory. If it is in an export, ${this.host} hides that from us`,
        this.connection,
      );
    }
    return found;
  }

  async #isPseudo(directory: Found<Handle>, request: Request): Promise<boolean> {
    return directory.attributes.fsid === this.#rootFsid && !(await this.allows(directory, RIGHTS.write, request));
  }

  async readlink(file: Handle, request: Request): Promise<string> {
    return (await this.client.call([putfh(file), { op: 'readlink' }], request)).of('readlink').target;
  }

  async readdir(directory: Handle, from: Page['next'], detailed: boolean, request: Request): Promise<Page<Handle>> {
    const count = Math.min(LISTING_BYTES, this.#room.reply);
    const position = { cookie: from?.cookie ?? 0, verifier: from?.verifier ?? 0, count, directoryCount: count };
    // With readError, a name that cannot be described, such as a referral, does not fail the whole page.
    const wanted = ['readError', ...(detailed ? DESCRIPTION : [])] as const;
    const results = await this.client.call([putfh(directory), { op: 'readdir', ...position, wanted }], request, {
      expected: ['NOT_SAME'],
    });
    if (results.status !== 'OK') throw failureOf('BAD_COOKIE', this.connection);
    const { entries, eof, verifier } = results.of('readdir');
    const isDescribed = ({ file, type, readError = 'OK' }: Attributes4): boolean =>
      Boolean(file && type) && readError === 'OK';
    const described = entries.map(({ attributes }) => attributes).filter(isDescribed);
    const found = (await this.#translator.found(described, request)).values();
    return {
      entries: entries.map(({ name, attributes }) => ({
        name,
        found: isDescribed(attributes) ? found.next().value : undefined,
      })),
      next: eof ? undefined : { cookie: entries.at(-1)?.cookie, verifier },
    };
  }

  async open(file: Found<Handle>, access: Access, request: Request): Promise<Channel> {
    const io = this.io(file);
    const count = Math.min(SMALL_FILE_BYTES, io.reads.size);
    if (access === 'read' && file.attributes.size < count) {
      return new SmallFileChannel(this, file, io, (request) => this.#describeAndRead(file.handle, count, request));
    }
    if (access === 'read' && isLargeFile(file, io)) return new LargeFileChannel(this, file, io);
    try {
      // A file that is changed in place may be held for long, so the server is told at once.
      if (access === 'write') await io.open(SHARE.write, request).catch(ignoring('EACCES'));
      return new RemoteChannel(this, file, io);
    } catch (error) {
      io.close();
      throw error;
    }
  }

  io({ handle, attributes }: Found<Handle>): Nfs4FileIo {
    const { maxRead, maxWrite }: LimitedAttributes = attributes;
    return new Nfs4FileIo(this.client, handle, this.#flow('reads', maxRead), this.#flow('writes', maxWrite));
  }

  create(place: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined> {
    return this.#made(createRegular(this.client, place, { mode: 'guarded', attributes: { mode } }, request), request);
  }

  /** Section 18.16.4: the server may keep the verifier in the file's times, which must be set afterwards. */
  async createExclusive(place: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined> {
    try {
      const how = { mode: 'exclusive', verifier: randomInt(2 ** 47), attributes: { mode } } as const;
      const { file } = (await createRegular(this.client, place, how, request)) ?? {};
      const handle = file ?? (await this.lookup(place, request)).handle;
      await this.setattr(handle, { atimeMs: 'now', mtimeMs: 'now' }, request).catch(
        ignoring('EPERM', 'EACCES', 'ENOTSUP', 'EINVAL'),
      );
      return { handle, attributes: await this.getattr(handle, request) };
    } catch (error) {
      if (hasCode(error, 'ENOTSUP', 'EINVAL')) return this.create(place, mode, request);
      throw error;
    }
  }

  mkdir(place: Place<Handle>, mode: number, request: Request): Promise<Found<Handle> | undefined> {
    return this.#made(createOther(this.client, place, { type: 'directory' }, mode, request), request);
  }

  async symlink(place: Place<Handle>, target: string, request: Request): Promise<void> {
    await createOther(this.client, place, { type: 'symlink', target }, 0o777, request);
  }

  async mknod(place: Place<Handle>, { type, mode, rdev }: SpecialFile, request: Request): Promise<void> {
    await createOther(this.client, place, { type, device: rdev ?? { major: 0, minor: 0 } } as NewObject, mode, request);
  }

  async link(file: Handle, { directory, name }: Place<Handle>, request: Request): Promise<void> {
    await this.client.call([putfh(file), { op: 'savefh' }, putfh(directory), { op: 'link', name }], request);
  }

  remove(place: Place<Handle>, request: Request): Promise<void> {
    return this.#remove(place, 'nverify', 'EISDIR', request);
  }

  rmdir(place: Place<Handle>, request: Request): Promise<void> {
    return this.#remove(place, 'verify', 'ENOTDIR', request);
  }

  async rename(from: Place<Handle>, to: Place<Handle>, request: Request): Promise<void> {
    const rename: Operation = { op: 'rename', from: from.name, to: to.name };
    await this.client.call([putfh(from.directory), { op: 'savefh' }, putfh(to.directory), rename], request);
  }

  async statfs(file: Handle, request: Request): Promise<DiskUsage> {
    const results = await this.client.call([putfh(file), { op: 'getattr', wanted: DISK_USAGE }], request);
    const {
      totalBytes = 0,
      freeBytes = 0,
      availableBytes = freeBytes,
      totalFiles,
      freeFiles,
    } = results.of('getattr').attributes;
    return { totalBytes, freeBytes, availableBytes, totalFiles, freeFiles };
  }

  /** A READ that fails, or does not reach the end, is left for the ordinary way. */
  async #describeAndRead(file: Handle, count: number, request: Request) {
    const read: Operation = { op: 'read', stateid: ANONYMOUS_STATEID, offset: 0, count };
    const results = await this.client.call([putfh(file), DESCRIBE, read], request, { needed: 2 });
    const [whole] = results.all('read').filter(({ eof }) => eof);
    return { attributes: (await this.#described(results, request, file)).attributes, contents: whole?.data };
  }

  #flow(direction: Direction, stated: number | undefined): Flow {
    const size = Math.min(stated || Number.POSITIVE_INFINITY, this.#room[direction === 'reads' ? 'reply' : 'call']);
    const flow = this.#flows[direction].get(size) ?? this.connection.flow(direction, size, size);
    this.#flows[direction].set(size, flow);
    return flow;
  }

  async #described(results: Results, request: Request, known?: Handle): Promise<Found<Handle>> {
    const [found] = await this.#translator.found([results.of('getattr').attributes], request, known);
    return found as Found<Handle>;
  }

  async #made(making: Promise<Attributes4 | undefined>, request: Request): Promise<Found<Handle> | undefined> {
    const described = await making;
    return described && (await this.#translator.found([described], request))[0];
  }

  /** REMOVE takes files and directories alike, so the same COMPOUND first checks which this is. */
  async #remove(
    { directory, name }: Place<Handle>,
    check: 'verify' | 'nverify',
    wrongType: string,
    request: Request,
  ): Promise<void> {
    const checking: Operation[] = [
      putfh(directory),
      { op: 'lookup', name },
      { op: check, attributes: { type: 'directory' } },
    ];
    const operations: Operation[] = [...checking, putfh(directory), { op: 'remove', name }];
    const { status } = await this.client.call(operations, request, { expected: ['SAME', 'NOT_SAME'] });
    if (status !== 'OK') throw refusal(wrongType);
  }
}
