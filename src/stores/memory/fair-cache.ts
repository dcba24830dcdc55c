import { LRUCache } from 'lru-cache';
import { MAX_ENTRIES_PER_USER, MAX_SIZE_PER_USER } from '../user-limits.js';

const SMALL_HEAP_BYTES = 128 * 1024 * 1024;

/** How a `FairCache` measures its values. Sizes are in characters. */
export interface FairCacheOptions<Value> {
  readonly maxEntries: number;
  /** Default: an eighth of the heap's limit, which is a quarter of the heap for two-byte text. */
  readonly maxSize?: number;
  /** Default: the limits that every store puts on one user. */
  readonly perOwner?: Load;
  readonly ownerOf: (value: Value) => string;
  readonly sizeOf: (value: Value) => number;
  /** Whether a value is of no more use, so that it goes before its owner's others. */
  readonly isSpent?: (value: Value) => boolean;
  /** Told of each value that was removed to make room. */
  readonly onEvict?: (value: Value) => void;
}

interface Load {
  count: number;
  size: number;
}

interface Owner<Value> extends Load {
  readonly name: string;
  readonly slots: Set<Slot<Value>>;
}

interface Slot<Value> {
  readonly key: string;
  readonly value: Value;
  readonly size: number;
  readonly owner: Owner<Value>;
  usedAt: number;
}

const MEASURES = ['count', 'size'] as const;
/** An owner with more than this part of the cache is large. So there are few large ones to search. */
const LARGE_SHARE = 1 / 1000;

/**
 * A bounded map in which no owner can crowd out the others. An owner over their own limit loses
 * their least recently used value. When the whole is full, the largest owner does; only if nobody
 * is large does the least recently used value of all go.
 */
export class FairCache<Value> {
  readonly #options: FairCacheOptions<Value>;
  readonly #max: Load;
  readonly #maxPerOwner: Load;
  readonly #total: Load = { count: 0, size: 0 };
  // Not a Map: moving one key to the end, request after request, takes longer the larger a Map is.
  // `max` would allocate the whole table at once.
  readonly #slots = new LRUCache<string, Slot<Value>>({
    maxSize: Number.MAX_SAFE_INTEGER,
    sizeCalculation: () => 1,
  });
  readonly #owners = new Map<string, Owner<Value>>();
  readonly #large = new Set<Owner<Value>>();
  #uses = 0;

  constructor(options: FairCacheOptions<Value>) {
    this.#options = options;
    const size = options.maxSize ?? heapLimit() / 8;
    this.#max = { count: options.maxEntries, size };
    this.#maxPerOwner = options.perOwner ?? {
      count: MAX_ENTRIES_PER_USER,
      size: MAX_SIZE_PER_USER,
    };
  }

  get size(): number {
    return this.#total.count;
  }

  /** Gives a value without counting it as used. */
  peek(key: string): Value | undefined {
    return this.#slots.peek(key)?.value;
  }

  /** Gives a value, and marks it as the most recently used. */
  get(key: string): Value | undefined {
    const slot = this.#slots.get(key);
    if (slot) slot.usedAt = ++this.#uses;
    return slot?.value;
  }

  /** Adds or replaces a value, and evicts others until it fits. */
  set(key: string, value: Value): void {
    this.delete(key);
    const name = this.#options.ownerOf(value);
    const owner = this.#owners.get(name) ?? { name, slots: new Set(), count: 0, size: 0 };
    const slot = { key, value, owner, size: this.#options.sizeOf(value), usedAt: ++this.#uses };
    this.#slots.set(key, slot);
    owner.slots.add(slot);
    this.#account(slot, 1);

    for (const measure of MEASURES) {
      while (owner[measure] > this.#maxPerOwner[measure] && owner.count > 1) {
        this.#evict(this.#leastUseful(owner, slot));
      }
    }
    for (const measure of MEASURES) {
      while (this.#total[measure] > this.#max[measure] && this.#total.count > 1) {
        const largest = this.#largest(measure, owner);
        const [oldest] = this.#slots.rvalues();
        this.#evict(largest ? this.#leastUseful(largest, slot) : oldest);
      }
    }
  }

  delete(key: string): void {
    const slot = this.#slots.peek(key);
    if (!slot) return;
    this.#slots.delete(key);
    slot.owner.slots.delete(slot);
    this.#account(slot, -1);
  }

  /** A copy, so the caller may delete while it reads. */
  values(): Value[] {
    return Array.from(this.#slots.values(), (slot) => slot.value);
  }

  /** One owner's values, least recently used first. */
  valuesOf(name: string): Value[] {
    const slots = [...(this.#owners.get(name)?.slots ?? [])];
    return slots.sort((a, b) => a.usedAt - b.usedAt).map((slot) => slot.value);
  }

  #account({ owner, size }: Slot<Value>, sign: 1 | -1): void {
    for (const load of [owner, this.#total]) {
      load.count += sign;
      load.size += sign * size;
    }
    if (owner.count > 0) this.#owners.set(owner.name, owner);
    else this.#owners.delete(owner.name);
    if (MEASURES.some((measure) => this.#isLarge(owner, measure))) this.#large.add(owner);
    else this.#large.delete(owner);
  }

  #isLarge(owner: Load, measure: keyof Load): boolean {
    return owner[measure] > Math.max(1, this.#max[measure] * LARGE_SHARE);
  }

  #largest(measure: keyof Load, writer: Owner<Value>): Owner<Value> | undefined {
    let largest: Owner<Value> | undefined;
    for (const owner of this.#large) {
      // The value that has just been written stays.
      if (owner === writer && owner.count === 1) continue;
      if (!largest || owner[measure] > largest[measure]) largest = owner;
    }
    return largest && this.#isLarge(largest, measure) ? largest : undefined;
  }

  #leastUseful(owner: Owner<Value>, kept: Slot<Value>): Slot<Value> | undefined {
    let oldest: Slot<Value> | undefined;
    for (const slot of owner.slots) {
      if (slot === kept) continue;
      if (this.#options.isSpent?.(slot.value)) return slot;
      if (!oldest || slot.usedAt < oldest.usedAt) oldest = slot;
    }
    return oldest;
  }

  #evict(slot: Slot<Value> | undefined): void {
    if (!slot) throw new Error('A full cache has nothing to evict.');
    this.delete(slot.key);
    this.#options.onEvict?.(slot.value);
  }
}

/** Asked for at run time: workerd has no `node:v8`, and would fail on an import of it. */
function heapLimit(): number {
  try {
    return (
      process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit || SMALL_HEAP_BYTES
    );
  } catch {
    return SMALL_HEAP_BYTES;
  }
}
