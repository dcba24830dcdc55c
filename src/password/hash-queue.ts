import { availableParallelism } from 'node:os';
import { currentClient } from '../core/client-key.js';
import { InternalAuthenticationServiceException } from '../core/exceptions.js';
import { checkOptions, integerOption } from '../core/options.js';

/** Options of `configurePasswordHashing`. */
export interface PasswordHashingOptions {
  /** Hashes computed at once. Default: two fewer than libuv's threads, and at most one a core. */
  readonly maxConcurrent?: number;
  /** Hashes that may wait for their turn. One more is refused with a 503. Default 256. */
  readonly maxQueued?: number;
}

const DEFAULT_MAX_QUEUED = 256;
/** Files, DNS look-ups and compression share libuv's threads with the hashes. */
const SPARE_THREADS = 2;

/** Internal, so that no later provider answers "bad credentials" for a password left unchecked. */
class HashQueueFullException extends InternalAuthenticationServiceException {
  override readonly code: string = 'service_unavailable';
}

interface Waiter {
  start(): void;
  refuse(error: Error): void;
}

// One queue for the process, because it has one thread pool. Client addresses take turns in it.
const waiting = new Map<string | undefined, Waiter[]>();
let queued = 0;
let running = 0;
let maxConcurrent = defaultConcurrency();
let maxQueued = DEFAULT_MAX_QUEUED;

/** Sets the bounds of the queue that all built-in encoders share. What is left out is reset. */
export function configurePasswordHashing(options: PasswordHashingOptions = {}): void {
  checkOptions('configurePasswordHashing', options, ['maxConcurrent', 'maxQueued']);
  [maxConcurrent, maxQueued] = [
    integerOption('maxConcurrent', options.maxConcurrent, defaultConcurrency()),
    integerOption('maxQueued', options.maxQueued, DEFAULT_MAX_QUEUED, 0),
  ];
  admit();
}

/** Refuses, as `queueHash` would, if too many hashes are waiting. */
export function checkHashQueue(): void {
  if (isFull() && !longerThanOwn(currentClient())) throw queueFull();
}

/**
 * Runs one slow hash when its turn comes. If too many are waiting, the address that has the most
 * of them loses its newest.
 */
export async function queueHash<T>(compute: () => Promise<T>): Promise<T> {
  if (running < maxConcurrent) running++;
  else await waitForTurn(currentClient());
  try {
    return await compute();
  } finally {
    running--;
    admit();
  }
}

function waitForTurn(client: string | undefined): Promise<void> {
  if (isFull()) {
    const newest = longerThanOwn(client)?.pop();
    if (!newest) throw queueFull();
    queued--;
    newest.refuse(queueFull());
  }
  return new Promise((start, refuse) => {
    const own = waiting.get(client) ?? [];
    waiting.set(client, own);
    own.push({ start, refuse });
    queued++;
  });
}

/** The longest list of waiting hashes, if it would still be no shorter after giving up a place. */
function longerThanOwn(client: string | undefined): Waiter[] | undefined {
  let longest: Waiter[] = [];
  for (const list of waiting.values()) if (list.length > longest.length) longest = list;
  return longest.length > (waiting.get(client)?.length ?? 0) + 1 ? longest : undefined;
}

function admit(): void {
  for (const [client, list] of waiting) {
    if (running >= maxConcurrent) return;
    running++;
    queued--;
    list.shift()?.start();
    // To the back of the line.
    waiting.delete(client);
    if (list.length > 0) waiting.set(client, list);
  }
}

function isFull(): boolean {
  return running >= maxConcurrent && queued >= maxQueued;
}

function queueFull(): Error {
  return new HashQueueFullException('Too many passwords are waiting to be hashed.');
}

function defaultConcurrency(): number {
  const threads = Number.parseInt(process.env.UV_THREADPOOL_SIZE ?? '4', 10) || 1;
  return Math.max(1, Math.min(availableParallelism(), threads - SPARE_THREADS));
}
