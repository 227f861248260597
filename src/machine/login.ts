/** Who is logged in. Passwords stay here, in the host thread, and go only to the disk pool to be hashed. */
import { LispmError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { Serial } from '../base/serial.js';
import { DiskPool } from '../bus/disk-pool.js';
import type { Link } from '../bus/links.js';
import { UnixNameLookupAccessPath } from '../names/access-path.js';
import type { NamesApi, PasswordCheck } from '../names/api.js';
import { readPasswordField } from '../names/password-field.js';
import type * as passwordTasks from '../names/password-tasks.js';
import type { Settings } from '../namespace/settings.js';
import { canonical } from '../namespace/syntax.js';

/** Called the first time that a host's entry for the user has a hash to check. */
export type PasswordCallback = (request: {
  user: string;
  host: string;
}) => string | undefined | Promise<string | undefined>;

export interface LoginOptions {
  /** Without it, the password is that of the environment variable LISPM_PASSWORD. */
  password?: string | PasswordCallback | undefined;
  /** @internal The last resort: asks the person who typed Login. */
  askPassword?: (prompt: string) => Promise<string | undefined>;
}

/** What Login needs of the machine. */
interface Surroundings {
  readonly settings: Settings;
  readonly log: Log;
  publish(): Promise<void>;
  link<Api>(id: 'rpc'): Link<Api>;
}

/** One login, from Login to Logout. */
interface Session {
  readonly user: string;
  readonly options: LoginOptions;
  /** Passwords that some host has accepted. Each is tried on the next host before anyone is asked. */
  readonly accepted: Set<string>;
  /** By host and hash. A check that failed is not kept, so the next use of the host asks again. */
  readonly checks: Map<string, Promise<void>>;
  /** Checks take turns, so that two prompts never share the terminal. */
  readonly turns: Serial;
}

export class Login {
  readonly #machine: Surroundings;
  readonly #pool = new DiskPool<typeof passwordTasks>();
  readonly #accessPaths = new Map<string, UnixNameLookupAccessPath>();
  #session: Session | undefined;

  constructor(machine: Surroundings) {
    this.#machine = machine;
  }

  get user(): string | undefined {
    return this.#session?.user;
  }

  async login(user: string, options: LoginOptions = {}): Promise<void> {
    if (typeof user !== 'string' || !/^[^\s:\p{Cc}]{1,256}$/u.test(user)) {
      throw new LispmError('EINVAL', "A user's name has 1 to 256 characters, and no space or colon among them.");
    }
    this.#session = newSession(user, options);
    await this.#machine.publish();
  }

  async logout(): Promise<void> {
    this.#session = undefined;
    await this.#machine.publish();
  }

  accessPath(hostName: string): UnixNameLookupAccessPath {
    const { name } = this.#machine.settings.host(hostName);
    const names = (): Link<NamesApi> => this.#machine.link<NamesApi>('rpc');
    const path = this.#accessPaths.get(canonical(name)) ?? new UnixNameLookupAccessPath(name, names);
    this.#accessPaths.set(canonical(name), path);
    return path;
  }

  /** Empties the caches of name lookup. `forget` also drops the access paths and the passwords that were accepted. */
  async resetAccessPaths(forget = false): Promise<void> {
    if (forget) {
      this.#accessPaths.clear();
      this.#session &&= newSession(this.#session.user, this.#session.options);
    }
    await this.#machine.publish();
  }

  async checkPassword(check: PasswordCheck): Promise<void> {
    const session = this.#session;
    if (session?.user !== check.user) throw new LispmError('EAUTH', `${check.user} is no longer logged in.`);
    const key = `${check.host}:${check.hash}`;
    let outcome = session.checks.get(key);
    if (!outcome) {
      outcome = session.turns.run(() => this.#check(session, check));
      session.checks.set(key, outcome);
      outcome.catch(() => session.checks.delete(key));
    }
    await outcome;
  }

  async close(): Promise<void> {
    this.#session = undefined;
    await this.#pool.close();
  }

  async #check(session: Session, { host, user, hash, outage }: PasswordCheck): Promise<void> {
    const field = readPasswordField(hash);
    if (field.kind === 'hash') return this.#verify(session, host, field.hash);
    if (field.kind === 'locked') throw locked(user, host, hash);
    if (field.kind === 'empty' && outage === undefined) return;
    const cause = {
      empty: `may be in a source that is down (${outage})`,
      shadowed: 'is shadowed',
      unsupported: 'is hashed in a way that lispm does not know',
    }[field.kind];
    const message = `The password of ${user} on ${host} ${cause}, so it cannot be checked. Going on without.`;
    this.#machine.log({ level: 'warn', event: 'login', message, fields: { user, host } });
  }

  async #verify(session: Session, host: string, hash: string): Promise<void> {
    const { user, accepted } = session;
    const fits = (password: string): Promise<boolean> => this.#pool.run('verifyPassword', { password, hash });
    for (const password of accepted) if (await fits(password)) return;
    const password = await passwordFor(session, host);
    if (typeof password !== 'string') {
      const remedy = 'Log in at a terminal, or set LISPM_PASSWORD.';
      throw new LispmError('EAUTH', `${host} has a password for ${user}, and none was given. ${remedy}`);
    }
    if (!(await fits(password))) throw new LispmError('EAUTH', `Wrong password for ${user} on ${host}.`);
    accepted.add(password);
  }
}

function locked(user: string, host: string, field: string): LispmError {
  const advice = ' If the host writes "*" for every user, as BSD does, give it RPC-USE-FILE No and the user RPC-UID.';
  return new LispmError('EAUTH', `The entry of ${user} on ${host} is locked.${field === '*' ? advice : ''}`);
}

function newSession(user: string, options: LoginOptions): Session {
  return { user, options, accepted: new Set(), checks: new Map(), turns: new Serial() };
}

async function passwordFor({ user, options }: Session, host: string): Promise<string | undefined> {
  const { password, askPassword } = options;
  if (typeof password === 'function') return password({ user, host });
  return password ?? process.env.LISPM_PASSWORD ?? askPassword?.(`Password for ${user} on ${host}:`);
}
