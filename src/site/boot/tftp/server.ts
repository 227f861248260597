/** A TFTP server (RFC 1350) that only sends, and only to listed machines. */
import { formatAddress } from '../../../base/address.js';
import { errorCode } from '../../../base/errors.js';
import type { Closable, Datagram, DatagramPort, ServiceNetwork } from '../../../ip/routing/service-network.js';
import type { BootHost } from '../hosts.js';
import type { BootSite } from '../site.js';
import type { Report } from '../steps.js';
import { type BootFile, type BootFolder, isAbsent } from './folder.js';
import { decodeRequest, errorPacket, negotiate, TFTP_ERROR, type TftpRequest } from './message.js';
import { type Outcome, Transfer } from './transfer.js';

export const TFTP_PORT = 69;
export const MAX_TRANSFERS = 128;
export const MAX_TRANSFERS_A_HOST = 16;

/** A Sun asks for its own address in hex. Most add their architecture: `C0000203.SUN4C`. */
const SUN_NAME = /^(?:\/|\/tftpboot\/)?([\da-f]{8})(?:\.\w+)?$/i;

/** A request that is being served. */
interface Session extends Omit<Datagram, 'data'> {
  readonly host: BootHost;
  readonly request: TftpRequest;
  readonly socket: DatagramPort;
  /** The file and the port, as each is opened. */
  readonly held: Closable[];
  transfer?: Transfer;
}

export class TftpServer implements Closable {
  readonly #network: ServiceNetwork;
  readonly #site: BootSite;
  readonly #report: Report;
  /** Oldest first. */
  readonly #sessions = new Set<Session>();

  constructor(network: ServiceNetwork, site: BootSite) {
    this.#network = network;
    this.#site = site;
    this.#report = site.steps.of('tftp');
  }

  async receive({ data, ...caller }: Datagram, socket: DatagramPort): Promise<void> {
    const { folder, hosts, steps } = this.#site;
    const request = decodeRequest(data);
    if (!request || !folder) return;
    const host = hosts.at(caller.peer);
    if (!host) {
      return steps.unlisted('tftp', formatAddress(caller.peer), `asked TFTP for ${request.name}, and is not listed`);
    }
    const session: Session = { ...caller, host, request, socket, held: [] };
    if (request.isWrite)
      return this.#refuse(session, TFTP_ERROR.access, 'This server is read-only', 'it asked to write');
    if (request.mode !== 'octet' && request.mode !== 'netascii') {
      return this.#refuse(session, TFTP_ERROR.illegal, 'Unknown mode', 'the mode is neither octet nor netascii');
    }
    if (!this.#admit(session)) return;
    await this.#start(session, folder).catch((error) => {
      this.#end(session);
      this.#refuseFile(session, folder, error);
    });
  }

  close(): void {
    for (const session of this.#sessions) this.#end(session);
  }

  #admit(session: Session): boolean {
    const own = [...this.#sessions].filter(({ peer }) => peer === session.peer);
    for (const other of own.filter(({ port }) => port === session.port)) {
      const isSame = other.request.name === session.request.name;
      // The client asked again before our first reply reached it.
      if (isSame && !other.transfer?.hasBegun) return false;
      // A copy of the request may come late, so only another name shows that the client has moved on.
      if (!isSame) this.#end(other);
    }
    const live = own.filter((other) => this.#sessions.has(other));
    if (live.length >= MAX_TRANSFERS_A_HOST) {
      // A machine that restarts leaves its transfers behind, and must not be shut out by them.
      const idle = live.find(({ transfer }) => transfer && !transfer.hasBegun);
      if (!idle) return false;
      this.#end(idle);
    }
    // Silence makes a client ask again, where an error would end its boot.
    if (this.#sessions.size >= MAX_TRANSFERS) {
      this.#report(
        session.host,
        'note',
        `must wait for ${session.request.name}: ${MAX_TRANSFERS} transfers are under way`,
      );
      return false;
    }
    this.#sessions.add(session);
    return true;
  }

  async #start(session: Session, folder: BootFolder): Promise<void> {
    const { host, request, peer, port, local } = session;
    const { file, name } = await this.#open(folder, request.name);
    if (!this.#hold(session, file)) return;
    const receive = (packet: Buffer): void => session.transfer?.receive(packet);
    const transferPort = await this.#network.openTransfer(local, { address: peer, port }, receive);
    if (!this.#hold(session, transferPort)) return;
    const isNetascii = request.mode === 'netascii';
    const terms = negotiate(request, isNetascii ? undefined : file.size);
    const title = name === request.name ? name : `${name} (as ${request.name})`;
    this.#report(host, 'request', `asked for ${title}`);
    session.transfer = new Transfer(transferPort, file, terms, isNetascii, (outcome) => {
      this.#end(session);
      this.#reportOutcome(host, title, outcome);
    });
  }

  /** A name in hex stands for that machine's boot file, unless the folder has a file of that very name. */
  async #open(folder: BootFolder, asked: string): Promise<{ file: BootFile; name: string }> {
    try {
      return { file: await folder.open(asked), name: asked };
    } catch (error) {
      const name = this.#sunNamed(asked)?.file;
      if (!isAbsent(error) || name === undefined) throw error;
      return { file: await folder.open(name), name };
    }
  }

  #sunNamed(name: string): BootHost | undefined {
    const hex = SUN_NAME.exec(name)?.[1];
    return hex === undefined ? undefined : this.#site.hosts.at(Number.parseInt(hex, 16));
  }

  /** Returns false, and closes the thing, if the session has ended while it was being opened. */
  #hold(session: Session, thing: Closable): boolean {
    const isLive = this.#sessions.has(session);
    if (isLive) session.held.push(thing);
    else thing.close();
    return isLive;
  }

  #end(session: Session): void {
    this.#sessions.delete(session);
    session.transfer?.stop();
    for (const thing of session.held.splice(0)) thing.close();
  }

  #reportOutcome(host: BootHost, title: string, outcome: Outcome): void {
    if (outcome.is === 'sent') this.#report(host, 'file', `was sent ${title}, ${outcome.bytes} bytes`);
    else if (outcome.is === 'declined') this.#report(host, 'note', `took only the size and options of ${title}`);
    else this.#report(host, 'fault', `did not get all of ${title}: ${outcome.reason}`);
  }

  /** The client is told nothing of this machine's paths. */
  #refuseFile(session: Session, folder: BootFolder, error: unknown): void {
    const { host, request } = session;
    const reason = folder.explain(error);
    if (!isAbsent(error)) {
      const code = errorCode(error) === 'EACCES' ? TFTP_ERROR.access : TFTP_ERROR.other;
      return void this.#refuse(
        session,
        code,
        code === TFTP_ERROR.access ? 'Access violation' : 'Cannot send the file',
        reason,
      );
    }
    this.#sendError(session, TFTP_ERROR.notFound, 'File not found');
    const isOwnName = this.#sunNamed(request.name) === host;
    const hint = !isOwnName ? '' : host.file ? `, and no ${host.file}` : ', and it has no BOOT-FILE';
    // A loader may look for files that it can do without, as PXELINUX does.
    const isNeeded = isOwnName || request.name === host.file || request.name === host.ipxeFile;
    this.#report(host, isNeeded ? 'fault' : 'note', `asked for ${request.name}, but ${reason}${hint}`);
  }

  #refuse(session: Session, code: number, text: string, reason: string): void {
    this.#sendError(session, code, text);
    this.#report(session.host, 'fault', `was refused ${session.request.name}: ${reason}`);
  }

  /** A broadcast gets no error, since another server may have the file. */
  #sendError({ socket, peer, port, local, isBroadcast }: Session, code: number, text: string): void {
    if (!isBroadcast) socket.send(errorPacket(code, text), { address: peer, port }, local);
  }
}
