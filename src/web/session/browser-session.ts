import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable } from '../../core/awaitable.js';
import {
  ConfigurationError,
  SessionAuthenticationException,
  SessionUnavailableException,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { hashSecret, randomSecret } from '../../core/secrets.js';
import type { Exchange } from '../exchange.js';
import {
  checkRoom,
  decodeAttribute,
  encodeAttribute,
  LOGIN,
  REMEMBERED_SINCE,
} from './attributes.js';
import {
  type CreateSessionOptions,
  expiryOf,
  type NewSession,
} from '../../stores/session-store.js';
import { opensSessions, type SessionSettings } from './settings.js';
import {
  actorLoginIn,
  isMadeFor,
  loginAttributes,
  ownerOf,
  type PendingFactor,
  type StoredLogin,
  storedLoginOf,
  toAuthentication,
} from './stored-login.js';

/** A session, and the cookie value that leads to it. */
interface Held {
  readonly secret: string;
  record: NewSession;
  /** False until the store has it. */
  stored: boolean;
  readonly login?: StoredLogin | undefined;
  /** Set while saving it has to wait for `commit`. */
  deferred?: CreateSessionOptions | undefined;
}

/** What a session is replaced with. */
export interface Replacement {
  /** Without one, the new session is nobody's. */
  readonly login?: StoredLogin;
  /** Which of the old attributes stay. */
  readonly keep: (name: string) => boolean;
  /** Stands in for the old session, if the browser has none. */
  readonly earlier?: NewSession | undefined;
  /** Attributes to add. Undefined removes one. */
  readonly values?: ReadonlyMap<string, unknown>;
  /** When the new session must end, if that is before its usual time. */
  readonly expiresAt?: number | undefined;
  /** Leave the store as it is until `commit`. */
  readonly defer?: boolean;
}

/** How long a user has for the next factor. */
const PARTIAL_LOGIN_MS = 15 * 60_000;

/**
 * One request's view of its browser's session. Changes show here at once, and reach the store in
 * the order they were made. After one failure the store is not asked again, which bounds the wait.
 */
export class BrowserSession {
  /** True if the cookie led to a session that was revoked. */
  revoked = false;
  readonly #exchange: Exchange;
  readonly #settings: SessionSettings;
  #held: Held | undefined;
  #outage: Error | undefined;
  #hasStoreFailed = false;
  #unsaved: Map<string, string | null> | undefined;
  #lastWrite: Promise<void> | undefined;
  #queue: Promise<void> | undefined;

  constructor(exchange: Exchange, settings: SessionSettings) {
    this.#exchange = exchange;
    this.#settings = settings;
  }

  /** The store's key, if there is a session. */
  get id(): string | undefined {
    return this.#held?.record.id;
  }

  /** The session's login, a partial one too. */
  get login(): Authentication | undefined {
    const login = this.revoked ? undefined : this.#held?.login;
    return login && toAuthentication(login);
  }

  /** If the session's user is impersonated, the actor's own login. */
  get actorLogin(): Authentication | undefined {
    const login = this.revoked ? undefined : this.#held?.login;
    return login && actorLoginIn(login);
  }

  /** Names the policies that the session's login has passed, if any. */
  get passedPolicies(): string | undefined {
    return this.#held?.login?.policies;
  }

  /** What the session's login still needs, if it is partial. */
  get pending(): PendingFactor | undefined {
    return this.revoked ? undefined : this.#held?.login?.pending;
  }

  /** Names the form that the session's login came from, if it came from one. */
  get formId(): string | undefined {
    return this.revoked ? undefined : this.#held?.login?.formId;
  }

  /** The session as this request knows it, if there is one. */
  get record(): NewSession | undefined {
    return this.#held?.record;
  }

  /** Whether Wardkeep may keep something of its own here: a session exists, or it may open one. */
  get writable(): boolean {
    if (this.#exchange.request.ignoresCookies) return false;
    return this.#held !== undefined || opensSessions(this.#settings);
  }

  /** Fetches the session that a cookie names. An unknown id is not adopted. */
  load(secret: string): Awaitable<void> {
    const id = this.#idOf(secret);
    const { store, calls } = this.#settings;
    return after(
      calls.ask(() => store.load(id)),
      (record) => {
        if (record?.id !== id || !(expiryOf(record) > Date.now())) return;
        const login = storedLoginOf(record);
        if (!login && record.username !== null) {
          return log(
            'warn',
            'A session was corrupt, or written by a later version, and was ignored.',
          );
        }
        if (login && !isMadeFor(login, this.#exchange.realm, this.#settings.cookie)) return;
        if (login?.pending && Date.now() >= record.createdAt + PARTIAL_LOGIN_MS) return;
        this.#held = { secret, record, login, stored: true };
        this.revoked = Boolean(record.revoked);
      },
    );
  }

  /** Notes that the session cannot be known, so that whatever needs it fails with `outage`. */
  fail(outage: Error): void {
    this.#outage = outage;
  }

  /** Asks the store whether the session has been ended since this request loaded it. */
  async hasEnded(): Promise<boolean> {
    const id = this.#current()?.record.id;
    if (id === undefined) return true;
    if (this.#held?.deferred) return false;
    const record = await this.#ask(() => this.#settings.store.load(id));
    return record?.id !== id || Boolean(record.revoked);
  }

  /** The cookie's value, if there is a session. Only the CSRF token is made from it. */
  secret(): string | undefined {
    return this.#current()?.secret;
  }

  read(name: string): unknown {
    return decodeAttribute(this.#current()?.record.attributes.get(name));
  }

  /** Sets an attribute, opening a session if need be; undefined removes it. It must be awaited. */
  async write(name: string, value: unknown): Promise<void> {
    const text = value === undefined ? null : encodeAttribute(value);
    if (text === (this.#current()?.record.attributes.get(name) ?? null)) return this.#lastWrite;
    if (text !== null) checkRoom(this.#held?.record.attributes, name, text);
    const held = this.#held ?? this.#begin();
    const attributes = new Map(held.record.attributes);
    if (text === null) attributes.delete(name);
    else attributes.set(name, text);
    held.record = { ...held.record, attributes };
    return this.#save([name, text]);
  }

  /** Makes sure that there is a session, and gives its cookie's value. */
  async open(): Promise<string> {
    const held = this.#current() ?? this.#begin();
    if (!held.stored) await this.#save();
    return held.secret;
  }

  /** Moves to a new id and owner. */
  replace(replacement: Replacement): Promise<void> {
    const { login: given, keep, values = [], earlier, expiresAt, defer } = replacement;
    return this.#inTurn(async () => {
      const old = this.#current();
      const { cookie, limit } = this.#settings;
      const { path, domain } = cookie.attributes;
      const login = given && { ...given, cookie: { name: cookie.name, path, domain } };
      const attributes = new Map([
        ...[...((old?.record ?? earlier)?.attributes ?? [])].filter(
          ([name]) => name !== LOGIN && name !== REMEMBERED_SINCE && keep(name),
        ),
        ...(login ? loginAttributes(login) : []),
      ]);
      for (const [name, value] of values) {
        if (value === undefined) attributes.delete(name);
        else attributes.set(name, encodeAttribute(value));
      }
      const next = { ...this.#draft(login ? ownerOf(login) : null, attributes, expiresAt), login };
      const options = {
        replaces: storedId(old),
        limit: login && !login.pending ? limit : undefined,
      };
      if (defer) next.deferred = options;
      else await this.#create(next, options);
      this.#held = next;
      cookie.writeSecret(this.#exchange, next.secret);
    });
  }

  /** Saves a replacement that was deferred. */
  commit(): Promise<void> {
    return this.#inTurn(async () => {
      const held = this.#current();
      if (!held?.deferred) return;
      await this.#create(held, held.deferred);
      held.deferred = undefined;
    });
  }

  /** Ends the session. If the store fails the cookie stays, so that the user can try again. */
  destroy(): Promise<void> {
    return this.#inTurn(async () => {
      // A session whose user could not be checked was still loaded, and can be ended.
      if (this.#held && !this.#hasStoreFailed) this.#outage = undefined;
      const held = this.#current();
      if (!held) return;
      const id = storedId(held);
      if (id !== undefined) await this.#ask(() => this.#settings.store.delete(id));
      this.#held = undefined;
      this.#settings.cookie.clear(this.#exchange);
    });
  }

  /** Ends a session that this request has made. The browser never learns of it, even if the store fails. */
  async abandon(): Promise<void> {
    if (!this.#held) return;
    this.#settings.cookie.clear(this.#exchange);
    await this.destroy().finally(() => (this.#held = undefined));
  }

  /** The realm is part of the id, so no other realm's chain finds the session. */
  #idOf(secret: string): string {
    const { realm } = this.#exchange;
    return hashSecret(realm === undefined ? secret : `${realm}:${secret}`);
  }

  #current(): Held | undefined {
    if (this.#outage) throw this.#outage;
    return this.#held;
  }

  /** The cookie is set now: the response's headers may leave before the store has answered. */
  #begin(): Held {
    const held = this.#draft(null, new Map());
    this.#settings.cookie.writeSecret(this.#exchange, held.secret);
    return (this.#held = held);
  }

  #draft(username: string | null, attributes: ReadonlyMap<string, string>, until = Infinity): Held {
    const { policy, idleTimeoutSeconds, absoluteTimeoutSeconds } = this.#settings;
    if (policy === 'stateless') {
      throw new ConfigurationError('This chain is stateless. Give it another creationPolicy.');
    }
    if (this.#exchange.request.ignoresCookies) {
      throw new SessionUnavailableException();
    }
    const secret = randomSecret();
    const id = this.#idOf(secret);
    const createdAt = Date.now();
    const expiresAt = Math.min(createdAt + absoluteTimeoutSeconds * 1000, Math.floor(until));
    const record = { id, username, attributes, createdAt, idleTimeoutSeconds, expiresAt };
    return { secret, record, stored: false };
  }

  /** Changes that are made before a write starts all go into that one write. */
  async #save(change?: [name: string, text: string | null]): Promise<void> {
    const isFirst = this.#unsaved === undefined;
    const changes = (this.#unsaved ??= new Map<string, string | null>());
    if (change) changes.set(...change);
    if (!isFirst) return this.#lastWrite;
    this.#lastWrite = this.#inTurn(async () => {
      this.#unsaved = undefined;
      const held = this.#current();
      if (held?.deferred) return;
      if (held && !held.stored) return this.#create(held, {});
      if (!held || changes.size === 0) return;
      // False means that another request ended the session meanwhile, and ended it stays.
      await this.#ask(() => this.#settings.store.update(held.record.id, changes));
    });
    return this.#lastWrite;
  }

  async #create(held: Held, options: CreateSessionOptions): Promise<void> {
    const { store, calls } = this.#settings;
    const created = await this.#ask(async () => {
      const answer = await store.create(held.record, options);
      // Too late: no browser will use this session, and it must not take up a place in the limit.
      if (this.#outage) await store.delete(held.record.id);
      if (answer === true || (answer === false && options.limit)) return answer;
      throw new TypeError('SessionStore.create must give true, or false at a limit.');
    });
    if (!created) throw new SessionAuthenticationException();
    held.stored = true;
    calls.cleanUp(() => store.deleteExpired?.());
  }

  async #ask<T>(call: () => Awaitable<T>): Promise<T> {
    try {
      return await this.#settings.calls.ask(call);
    } catch (outage) {
      this.#hasStoreFailed = true;
      this.fail(outage as Error);
      throw outage;
    }
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const done = Promise.resolve(this.#queue).then(work);
    this.#queue = done.catch(() => undefined);
    return done;
  }
}

/** The id under which the store knows a browser now. */
function storedId(held: Held | undefined): string | undefined {
  return held?.deferred ? held.deferred.replaces : held?.record.id;
}
