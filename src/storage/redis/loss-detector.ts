import { log } from '../../core/logger.js';
import { isCluster, type RedisClient } from './client.js';
import { slotOf, slotTags } from './cluster-slots.js';
import type { Connection } from './connection.js';
import { CHECK_MARKER, MARKER } from './revocation-scripts.js';
import { type Script, textsOf } from './script.js';

/** One call of a script from `revocation-scripts.ts`. */
export interface MarkedCall {
  readonly script: Script;
  /** The hash tag that all of `keys` have. */
  readonly tag: string;
  readonly keys: readonly string[];
  readonly values: readonly (string | number)[];
  /** Of the token in question, if there is one. */
  readonly signedInAt?: number;
}

interface Marker {
  readonly since: number;
  readonly writes: number;
}

const UNSEEN: Marker = { since: 0, writes: 0 };
const SINGLE_MARKER = 'all';
/** Markers that are renewed this soon after a report belong to the same loss. */
const SAME_LOSS_MS = 1000;
const CHECK_ALL_EVERY_MS = 60_000;
const detectors = new WeakMap<object, Map<string, LossDetector>>();

/**
 * Notices that Redis has lost revocations, from a marker that every script reads along with them.
 *
 * A script on a cluster sees one slot, so there each slot has a marker. When one is missing, all are
 * checked in the background. Otherwise a quiet slot would date the loss to its next use, days later.
 */
export class LossDetector {
  readonly #redis: Connection;
  readonly #refuses: boolean;
  readonly #startedAt = Date.now();
  readonly #seen = new Map<string, Marker>();
  #perSlot: boolean;
  /** The markers that the background check has yet to reach, and when it began. */
  #pending = new Set<string>();
  #pendingSince = 0;
  #isChecking = false;
  #reportedAt = -Infinity;
  #warned = false;

  /** Stores with the same settings share one, so that a loss is reported and repaired once. */
  static of(redis: Connection, refuses: boolean): LossDetector {
    const { connection, name } = redis.location;
    const ofClient = detectors.get(connection) ?? new Map<string, LossDetector>();
    const settings = JSON.stringify([name, refuses, redis.timeoutMs]);
    const detector = ofClient.get(settings) ?? new LossDetector(redis, refuses);
    detectors.set(connection, ofClient.set(settings, detector));
    return detector;
  }

  private constructor(redis: Connection, refuses: boolean) {
    this.#redis = redis;
    this.#refuses = refuses;
    const client = redis.location.connection as RedisClient & { status?: unknown };
    this.#perSlot = isCluster(client);
    // On a new server, the markers must be older than the first token. But a command would connect
    // a lazy ioredis client, and the application's own connect() would then fail.
    if (refuses && client.status !== 'wait') this.#checkAll(this.#startedAt);
  }

  /** Runs a script. Gives its result, and the time since when no revocation beside it was lost. */
  async run(call: MarkedCall): Promise<{ result: number; since: number }> {
    const perSlot = this.#perSlot;
    try {
      return await this.#run(call, perSlot ? `{${slotTags()[slotOf(call.tag)]}}` : SINGLE_MARKER);
    } catch (error) {
      // A cluster behind one address, as some hosts offer it.
      if (perSlot || !String(error).includes('CROSSSLOT')) throw error;
      if (!this.#perSlot) {
        this.#perSlot = true;
        if (this.#pending.size > 0) this.#checkAll(this.#pendingSince);
      }
      return this.run(call);
    }
  }

  async #run(call: MarkedCall, name: string): Promise<{ result: number; since: number }> {
    const now = Date.now();
    const seen = this.#seen.get(name) ?? UNSEEN;
    const missingSince = this.#pending.has(name) ? this.#pendingSince : now;
    const reply = await this.#redis.run(
      call.script,
      [...call.keys, this.#redis.key('revocation-marker:v1', name)],
      [...call.values, this.#refuses ? 1 : 0, now, missingSince, seen.since, seen.writes],
    );
    const [result = NaN, outcome, since = NaN, writes = NaN] = textsOf(reply).map(Number);
    if (Number.isNaN(result + since + writes))
      throw new Error('Redis gave a reply of unknown form.');

    const wasPending = this.#pending.delete(name);
    if (seen !== UNSEEN ? since > seen.since : outcome === MARKER.renewed) this.#report(since);
    if (outcome === MARKER.unwritable) {
      if (this.#refuses) throw new Error("afterDataLoss: 'refuse' needs to write to Redis.");
      return { result, since };
    }
    // A new server and an emptied one look alike. It matters only if there are older tokens.
    const signedInAt = call.signedInAt ?? Infinity;
    const hasOlderTokens = this.#refuses || signedInAt < Math.min(this.#startedAt, since);
    if (outcome === MARKER.made && seen === UNSEEN && hasOlderTokens) this.#warnOfEmptyServer();
    this.#remember(name, { since, writes });
    // A server that keeps evicting markers must not be kept busy for the sake of a report.
    const isDue = this.#refuses || now >= this.#pendingSince + CHECK_ALL_EVERY_MS;
    if (outcome !== MARKER.kept && !wasPending && this.#perSlot && isDue) this.#checkAll(now);
    return { result, since };
  }

  /** Replies may come out of order, so the latest state holds. */
  #remember(name: string, marker: Marker): void {
    const { since, writes } = this.#seen.get(name) ?? UNSEEN;
    if ((marker.since - since || marker.writes - writes) > 0) this.#seen.set(name, marker);
  }

  #checkAll(since: number): void {
    this.#pending = new Set(this.#perSlot ? slotTags().map((tag) => `{${tag}}`) : [SINGLE_MARKER]);
    this.#pendingSince = since;
    if (!this.#isChecking) void this.#checkPending();
  }

  async #checkPending(): Promise<void> {
    this.#isChecking = true;
    try {
      while (this.#pending.size > 0) {
        await this.#redis.forEach([...this.#pending], (name) => this.#check(name));
      }
    } catch {
      // Requests report an outage. The next marker that is found missing starts the check again.
      this.#pending.clear();
    }
    this.#isChecking = false;
  }

  async #check(name: string): Promise<void> {
    if (!this.#pending.has(name)) return;
    const call = { script: CHECK_MARKER, tag: '0', keys: [], values: [] };
    if (name !== SINGLE_MARKER) return void (await this.#run(call, name));
    // With a key in another slot, a cluster shows itself by refusing the call.
    await this.run({ ...call, keys: [this.#redis.key('revocation-marker:v1', '{0}')] });
  }

  #report(since: number): void {
    if (since <= this.#reportedAt + SAME_LOSS_MS) return;
    this.#reportedAt = Math.max(Date.now(), since);
    this.#warned = true;
    const cause = 'it was flushed, restarted or failed over without them, or it evicted keys';
    log('error', `Redis has lost revocations: ${cause}. ${this.#consequence()}`, { since });
  }

  #warnOfEmptyServer(): void {
    if (this.#warned) return;
    this.#warned = true;
    log(
      'warn',
      'Redis has no marker of earlier revocations. That is expected the first time that this ' +
        `version uses it; otherwise it has lost its data. ${this.#consequence()}`,
    );
  }

  #consequence(): string {
    return this.#refuses
      ? 'Tokens from earlier sign-ins are refused.'
      : "A token whose revocation was lost works again, unless you set afterDataLoss: 'refuse'.";
  }
}
