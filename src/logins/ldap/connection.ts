import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import type * as Ldapts from 'ldapts';
import type { Entry } from './entry.js';
import type { Server } from './servers.js';

const START_TLS = '1.3.6.1.4.1.1466.20037';
const MAX_RANGES = 100;

/** The result codes of RFC 4511 that are acted on. */
export const ResultCode = {
  sizeLimitExceeded: 4,
  referral: 10,
  constraintViolation: 19,
  noSuchObject: 32,
  invalidDnSyntax: 34,
  inappropriateAuthentication: 48,
  invalidCredentials: 49,
  insufficientAccessRights: 50,
  busy: 51,
  unavailable: 52,
  unwillingToPerform: 53,
} as const;

/** This server gave no answer, so a replica may be asked. */
export class Outage extends Error {}

/** The server answered, and the answer was no. A replica would say the same. */
class Rejection extends Error {
  readonly resultCode: number;

  constructor(what: string, { code, message }: { code: number; message: string }) {
    super(`${what} gave LDAP result ${code}: ${message.trim()}`);
    this.resultCode = code;
  }
}

/** Whether `error` is the server's answer, with one of `codes`. */
export function isRejection(error: unknown, ...codes: number[]): error is Rejection {
  return error instanceof Rejection && codes.includes(error.resultCode);
}

/** The attributes to read. Those in `binary` are among `names`, and are not decoded. */
export interface Selection {
  readonly names: readonly string[];
  readonly binary?: readonly string[];
}

/**
 * One connection, for one login. It opens the socket itself and lends it to ldapts, which would
 * otherwise replace a lost one unasked: unbound, and after StartTLS unencrypted.
 */
export class Connection {
  readonly #ldapts: typeof Ldapts;
  readonly #server: Server;
  readonly #sockets: Socket[] = [];
  readonly #lost: Promise<never>;
  #onLost: (reason: Error) => void = () => undefined;
  #client: Ldapts.Client | undefined;

  constructor(ldapts: typeof Ldapts, server: Server) {
    this.#ldapts = ldapts;
    this.#server = server;
    this.#lost = new Promise((_, reject) => (this.#onLost = reject));
    this.#lost.catch(() => undefined);
  }

  /** Connects, and completes TLS if the server is to have it. */
  async open(): Promise<void> {
    const { host, port, transport, secureContext, certificateName } = this.#server;
    const plain = this.#own(connect({ host, port, noDelay: true }));
    await this.#step('Connecting', once(plain, 'connect'));
    if (transport === 'plain') {
      this.#client = this.#clientOn(plain, 'ldap');
      return;
    }
    if (transport === 'starttls') {
      // This client is thrown away with whatever it has buffered, so that bytes slipped in before
      // the handshake cannot pass for the start of an encrypted answer.
      const upgrade = this.#clientOn(plain, 'ldap').exop(START_TLS);
      await this.#step('StartTLS', upgrade, { replicasAgree: false });
      plain.removeAllListeners('data');
    }
    const secure = this.#own(
      connectTls({
        socket: plain,
        host: certificateName,
        servername: isIP(certificateName) ? undefined : certificateName,
        secureContext,
        // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
        rejectUnauthorized: true,
      }),
    );
    await this.#step('The TLS handshake', once(secure, 'secureConnect'));
    this.#client = this.#clientOn(secure, 'ldaps');
  }

  /** A simple bind. `what` names it in errors. */
  async bind(what: string, name: string, password: string): Promise<void> {
    // ldapts takes a bare word such as EXTERNAL for a SASL mechanism, and servers take an empty
    // name or password for an anonymous bind. Either could succeed without checking a password.
    if (!/[=@\\]/.test(name) || password === '')
      throw new Error(`${what} lacks a DN or a password.`);
    await this.#step(what, this.#opened().bind(name, password));
  }

  /** Every entry at or below `base` that matches. References to other servers are skipped. */
  async search(base: string, filter: string, selection: Selection): Promise<Entry[]> {
    const entries: Entry[] = [];
    for (const found of await this.#search(base, 'sub', filter, selection)) {
      entries.push(await this.#toEntry(found));
    }
    return entries;
  }

  /** The entry at `dn`, or undefined if this server has none to show. */
  async read(dn: string, selection: Selection): Promise<Entry | undefined> {
    let found: Ldapts.Entry | undefined;
    try {
      [found] = await this.#search(dn, 'base', '(objectClass=*)', selection);
    } catch (error) {
      if (!isRejection(error, ResultCode.noSuchObject, ResultCode.referral)) throw error;
    }
    return found && this.#toEntry(found);
  }

  /** Says goodbye without waiting, and frees the socket. Work in progress fails. */
  close(reason = 'The connection was closed.'): void {
    if (this.#client?.isConnected) this.#client.unbind().catch(() => undefined);
    this.#onLost(new Error(reason));
    for (const socket of this.#sockets.toReversed()) socket.destroy();
  }

  // Neither a size limit nor paging is asked for. With a limit, ldapts reports a cut-off result as
  // complete; with paging, it stops at an empty page. Without them, a cut-off is an error.
  async #search(
    base: string,
    scope: 'base' | 'sub',
    filter: string,
    { names, binary = [] }: Selection,
  ): Promise<Ldapts.Entry[]> {
    const { searchEntries } = await this.#step(
      `The search of "${base}"`,
      this.#opened().search(base, {
        scope,
        filter: this.#ldapts.FilterParser.parseString(filter),
        attributes: [...names],
        explicitBufferAttributes: [...binary],
      }),
    );
    return searchEntries;
  }

  async #toEntry({ dn, ...attributes }: Ldapts.Entry): Promise<Entry> {
    const values = new Map<string, (string | Buffer)[]>();
    for (const [description, value] of Object.entries(attributes)) {
      const { name, next } = parseRange(description);
      const rest = next === undefined ? [] : await this.#readRanges(dn, name, next);
      values.set(name, [values.get(name) ?? [], value, rest].flat());
    }
    return { dn, values };
  }

  // Active Directory sends a long attribute in pieces, the first as `memberOf;range=0-1499`.
  async #readRanges(dn: string, attribute: string, first: number): Promise<(string | Buffer)[]> {
    const pieces: Ldapts.Entry[string][] = [];
    for (let start = first; pieces.length < MAX_RANGES;) {
      const names = [`${attribute};range=${start}-*`];
      const [found = {}] = await this.#search(dn, 'base', '(objectClass=*)', { names });
      const piece = Object.entries<Ldapts.Entry[string]>(found)
        .map(([description, value]) => ({ ...parseRange(description), value }))
        .find(
          (range) => range.name === attribute && range.start === start && range.value.length > 0,
        );
      if (!piece) break;
      pieces.push(piece.value);
      if (piece.next === undefined) return pieces.flat();
      start = piece.next;
    }
    throw new Error(`Not every value of ${attribute} of "${dn}" could be read.`);
  }

  async #step<T>(what: string, work: Promise<T>, { replicasAgree = true } = {}): Promise<T> {
    try {
      return await Promise.race([work, this.#lost]);
    } catch (cause) {
      const answered = replicasAgree && cause instanceof this.#ldapts.ResultCodeError;
      if (answered && cause.code !== ResultCode.busy && cause.code !== ResultCode.unavailable) {
        throw new Rejection(what, cause);
      }
      const { message, code } = cause as NodeJS.ErrnoException;
      throw new Outage(`${what} failed at ${this.#server.address}: ${message || code}`, { cause });
    }
  }

  #own<T extends Socket>(socket: T): T {
    this.#sockets.push(socket);
    socket.on('error', this.#onLost);
    socket.on('close', () => this.#onLost(new Error('The server closed the connection.')));
    return socket;
  }

  #clientOn(socket: Socket, scheme: 'ldap' | 'ldaps'): Ldapts.Client {
    const lend = (): never => socket as never;
    return new this.#ldapts.Client({
      url: `${scheme}://${this.#server.address}`,
      createConnection: lend,
      createSecureConnection: lend,
    });
  }

  #opened(): Ldapts.Client {
    if (!this.#client) throw new Error('The connection is not open.');
    return this.#client;
  }
}

function parseRange(description: string): { name: string; start?: number; next?: number } {
  const [, name, start, end] = /^(.*);range=(\d+)-(\d+|\*)$/.exec(description.toLowerCase()) ?? [];
  if (name === undefined) return { name: description.toLowerCase() };
  return { name, start: Number(start), next: end === '*' ? undefined : Number(end) + 1 };
}
