import { LRUCache } from 'lru-cache';
import { checkOptions, integerOption } from '../../core/options.js';
import {
  type CreateSessionOptions,
  expiryOf,
  type NewSession,
  type SessionStore,
  type StoredSession,
} from '../session-store.js';

/** Options of `InMemorySessionStore`. */
export interface InMemorySessionStoreOptions {
  /** How many sessions to keep. Default: 100,000. */
  readonly maxEntries?: number;
}

type Entry = { -readonly [Field in keyof StoredSession]: StoredSession[Field] };

/** So that one account, signing in over and over, cannot push everyone else out. */
const MAX_SESSIONS_PER_USER = 1000;
/** What visitors' sessions may hold between them. Anyone can make one, and fill it with a long URL. */
const MAX_VISITOR_CHARACTERS = 32 * 1024 * 1024;

/**
 * Keeps sessions in this process; a restart ends them all. When it is full, anonymous visitors'
 * sessions go first, and a signed-in user's goes only to make room for another login.
 */
export class InMemorySessionStore implements SessionStore {
  readonly #maxEntries: number;
  // Not Maps: moving one key to the end, request after request, takes longer the larger a Map is.
  readonly #anonymous = new LRUCache<string, Entry>({
    maxSize: MAX_VISITOR_CHARACTERS,
    sizeCalculation: (entry) => Math.min(charactersIn(entry), MAX_VISITOR_CHARACTERS),
  });
  readonly #signedIn = new LRUCache<string, Entry>({
    maxSize: Number.MAX_SAFE_INTEGER,
    sizeCalculation: () => 1,
  });
  readonly #byUser = new Map<string, Set<Entry>>();

  constructor(options: InMemorySessionStoreOptions = {}) {
    checkOptions('InMemorySessionStore', options, ['maxEntries']);
    this.#maxEntries = integerOption('maxEntries', options.maxEntries, 100_000, 2);
  }

  /** How many sessions are held, counting expired ones that have not been cleaned up yet. */
  get size(): number {
    return this.#anonymous.size + this.#signedIn.size;
  }

  create(session: NewSession, { replaces, limit }: CreateSessionOptions = {}): boolean {
    const { id, username } = session;
    if (limit && username !== null) {
      const others = this.#liveEntriesOf(username).filter((entry) => entry.id !== replaces);
      const excess = others.length + 1 - limit.maximumSessions;
      if (excess > 0 && limit.preventsLogin) return false;
      for (const entry of others.slice(0, Math.max(excess, 0))) entry.revoked = true;
    }
    if (replaces !== undefined) this.delete(replaces);
    this.#makeRoom(username);

    const attributes = new Map(session.attributes);
    const entry = { ...session, attributes, lastAccessedAt: session.createdAt, revoked: false };
    this.#poolOf(entry).set(id, entry);
    if (username !== null) {
      this.#byUser.set(username, (this.#byUser.get(username) ?? new Set<Entry>()).add(entry));
    }
    return true;
  }

  load(id: string): StoredSession | null {
    const entry = this.#unexpired(id);
    if (!entry) return null;
    if (!entry.revoked) {
      entry.lastAccessedAt = Date.now();
      // Marks it as the most recently used.
      this.#poolOf(entry).get(id);
    }
    return { ...entry };
  }

  update(id: string, changes: ReadonlyMap<string, string | null>): boolean {
    const entry = this.#unexpired(id);
    if (!entry || entry.revoked) return false;
    // A copy, because snapshots share the old one.
    const attributes = new Map(entry.attributes);
    for (const [name, value] of changes) {
      if (value === null) attributes.delete(name);
      else attributes.set(name, value);
    }
    // The cache weighs an entry only when it is a new object.
    if (entry.username === null) this.#anonymous.set(id, { ...entry, attributes });
    else entry.attributes = attributes;
    return true;
  }

  delete(id: string): void {
    const entry = this.#find(id);
    if (!entry) return;
    this.#poolOf(entry).delete(id);
    if (entry.username === null) return;
    const entries = this.#byUser.get(entry.username);
    entries?.delete(entry);
    if (entries?.size === 0) this.#byUser.delete(entry.username);
  }

  revoke(id: string): void {
    const entry = this.#find(id);
    if (entry) entry.revoked = true;
  }

  listByUser(username: string): StoredSession[] {
    return this.#liveEntriesOf(username).map((entry) => ({ ...entry }));
  }

  deleteExpired(): void {
    const now = Date.now();
    for (const entry of [...this.#anonymous.values(), ...this.#signedIn.values()]) {
      if (expiryOf(entry) <= now) this.delete(entry.id);
    }
  }

  #makeRoom(username: string | null): void {
    if (username !== null) {
      const own = this.#entriesOf(username);
      if (own.length >= MAX_SESSIONS_PER_USER) this.#deleteFirst(own);
      // A tenth is left to visitors, who need a session before they can sign in.
      if (this.#signedIn.size >= Math.floor(this.#maxEntries * 0.9)) {
        this.#deleteFirst(this.#signedIn.rvalues());
      }
    }
    if (this.size >= this.#maxEntries) this.#anonymous.pop();
  }

  #deleteFirst([first]: Iterable<Entry | undefined>): void {
    if (first) this.delete(first.id);
  }

  #poolOf(entry: Entry): LRUCache<string, Entry> {
    return entry.username === null ? this.#anonymous : this.#signedIn;
  }

  #find(id: string): Entry | undefined {
    return this.#signedIn.peek(id) ?? this.#anonymous.peek(id);
  }

  #unexpired(id: string): Entry | undefined {
    const entry = this.#find(id);
    return entry && expiryOf(entry) > Date.now() ? entry : undefined;
  }

  /** Least recently used first. */
  #entriesOf(username: string): Entry[] {
    const entries = [...(this.#byUser.get(username) ?? [])];
    return entries.sort((a, b) => a.lastAccessedAt - b.lastAccessedAt);
  }

  #liveEntriesOf(username: string): Entry[] {
    const now = Date.now();
    return this.#entriesOf(username).filter((entry) => !entry.revoked && expiryOf(entry) > now);
  }
}

function charactersIn({ id, attributes }: Entry): number {
  let count = id.length;
  for (const [name, value] of attributes) count += name.length + value.length;
  return count;
}
