import { LRUCache } from 'lru-cache';
import { checkOptions, integerOption } from '../../core/options.js';
import { isCutOffOwner } from '../cut-off-owner.js';
import {
  type CreateSessionOptions,
  expiryOf,
  type NewSession,
  type SessionStore,
  type StoredSession,
} from '../session-store.js';
import { EvictedCutOffs } from './evicted-cut-offs.js';
import { FairCache } from './fair-cache.js';

/** Options of `InMemorySessionStore`. */
export interface InMemorySessionStoreOptions {
  /** How many sessions to keep. Default: 100,000. */
  readonly maxEntries?: number;
}

type Entry = { -readonly [Field in keyof StoredSession]: StoredSession[Field] };

/** Roughly what an attribute takes up beside its text. */
const ATTRIBUTE_OVERHEAD = 64;
/** What visitors' sessions may hold between them. Anyone can make one, and fill it with a long URL. */
const MAX_VISITOR_CHARACTERS = 32 * 1024 * 1024;

/**
 * Keeps sessions in this process; a restart ends them all. When it is full, anonymous visitors'
 * sessions go first, and a signed-in user's goes only to make room for another login. One
 * user's sessions are bounded in number and in size, and that user's own make room for them.
 * Cut-offs have room of their own, and none is ever forgotten before its time.
 */
export class InMemorySessionStore implements SessionStore {
  readonly #maxEntries: number;
  // Not a Map: moving one key to the end, request after request, takes longer the larger a Map is.
  readonly #anonymous = new LRUCache<string, Entry>({
    maxSize: MAX_VISITOR_CHARACTERS,
    sizeCalculation: (entry) => Math.min(charactersIn(entry), MAX_VISITOR_CHARACTERS),
  });
  readonly #signedIn: FairCache<Entry>;
  readonly #cutOffs: FairCache<Entry>;
  readonly #evictedCutOffs: EvictedCutOffs;

  constructor(options: InMemorySessionStoreOptions = {}) {
    checkOptions('InMemorySessionStore', options, ['maxEntries']);
    this.#maxEntries = integerOption('maxEntries', options.maxEntries, 100_000, 2);
    const ownerOf = (entry: Entry): string => entry.username ?? '';
    const measures = { ownerOf, sizeOf: charactersIn, isSpent: (entry: Entry) => !isLive(entry) };
    // A tenth is left for the sessions that an application opens for visitors.
    this.#signedIn = new FairCache({ ...measures, maxEntries: Math.floor(this.#maxEntries * 0.9) });
    this.#evictedCutOffs = new EvictedCutOffs(this.#maxEntries);
    this.#cutOffs = new FairCache({
      ...measures,
      maxEntries: this.#maxEntries,
      onEvict: (entry) => this.#evictedCutOffs.add(ownerOf(entry), entry),
    });
  }

  /** How many sessions are held, counting expired ones that have not been cleaned up yet. */
  get size(): number {
    return this.#anonymous.size + this.#signedIn.size + this.#cutOffs.size;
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

    const attributes = new Map(session.attributes);
    const entry = { ...session, attributes, lastAccessedAt: session.createdAt, revoked: false };
    this.#poolOf(entry).set(id, entry);
    if (this.#anonymous.size + this.#signedIn.size > this.#maxEntries) this.#anonymous.pop();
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
    this.#poolOf(entry).set(id, { ...entry, attributes });
    return true;
  }

  delete(id: string): void {
    const entry = this.#find(id);
    if (entry) this.#poolOf(entry).delete(id);
  }

  revoke(id: string): void {
    const entry = this.#find(id);
    if (entry) entry.revoked = true;
  }

  listByUser(username: string): StoredSession[] {
    const own = this.#liveEntriesOf(username).map((entry) => ({ ...entry }));
    return isCutOffOwner(username) ? [...own, ...this.#evictedCutOffs.listFor(username)] : own;
  }

  deleteExpired(): void {
    const now = Date.now();
    for (const entry of [
      ...this.#anonymous.values(),
      ...this.#signedIn.values(),
      ...this.#cutOffs.values(),
    ]) {
      if (expiryOf(entry) <= now) this.delete(entry.id);
    }
  }

  #poolOf(entry: Entry): LRUCache<string, Entry> | FairCache<Entry> {
    return entry.username === null ? this.#anonymous : this.#cacheOf(entry.username);
  }

  #cacheOf(username: string): FairCache<Entry> {
    return isCutOffOwner(username) ? this.#cutOffs : this.#signedIn;
  }

  #find(id: string): Entry | undefined {
    return this.#signedIn.peek(id) ?? this.#anonymous.peek(id) ?? this.#cutOffs.peek(id);
  }

  #unexpired(id: string): Entry | undefined {
    const entry = this.#find(id);
    return entry && expiryOf(entry) > Date.now() ? entry : undefined;
  }

  /** Least recently used first. */
  #liveEntriesOf(username: string): Entry[] {
    const entries = this.#cacheOf(username).valuesOf(username).filter(isLive);
    return entries.sort((a, b) => a.lastAccessedAt - b.lastAccessedAt);
  }
}

function isLive(entry: Entry): boolean {
  return !entry.revoked && expiryOf(entry) > Date.now();
}

function charactersIn({ id, attributes }: Entry): number {
  let count = id.length;
  for (const [name, value] of attributes) count += name.length + value.length + ATTRIBUTE_OVERHEAD;
  return count;
}
