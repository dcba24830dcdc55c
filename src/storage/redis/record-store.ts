import { randomUUID } from 'node:crypto';
import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { choiceOption } from '../../core/options.js';
import { userKeyOf } from '../../core/user-key.js';
import {
  checkRecord,
  type NewRecord,
  type RecordStore,
  type StoredRecord,
  tooManyRecords,
} from '../../stores/record-store.js';
import { Connection } from './connection.js';
import * as scripts from './record-scripts.js';
import type { RedisRevocationStoreOptions } from './revocation-store.js';
import { type Script, textsOf } from './script.js';

const LOSS_ADVICE =
  'If they were second factors, a password alone may now sign those users in. Restore a backup.';

/**
 * Keeps plug-ins' records in Redis. Every call is one round trip and atomic, so on a cluster the
 * records of one kind lie on one node. A record without an expiry is refused by a server that
 * could evict it, and a running process notices if the server loses such records.
 */
export class RedisRecordStore implements RecordStore {
  readonly #redis: Connection;
  readonly #refusesAfterLoss: boolean;
  /** By kind, the marker that this process has seen. Kinds come from code, so there are few. */
  readonly #markers = new Map<string, { readonly value: string; isReported: boolean }>();

  constructor(options: RedisRevocationStoreOptions) {
    this.#redis = new Connection('RedisRecordStore', options, ['afterDataLoss']);
    const mode = choiceOption('afterDataLoss', options.afterDataLoss, ['report', 'refuse']);
    this.#refusesAfterLoss = mode === 'refuse';
  }

  create(record: NewRecord): Promise<boolean> {
    return this.#write(scripts.CREATE, record);
  }

  async load(kind: string, id: string): Promise<StoredRecord | null> {
    return toRecord(kind, await this.#run(scripts.LOAD, kind, [this.#recordKey(kind, id)]));
  }

  async take(kind: string, id: string): Promise<StoredRecord | null> {
    return toRecord(kind, await this.#run(scripts.TAKE, kind, [this.#recordKey(kind, id)]));
  }

  replace(record: StoredRecord): Promise<boolean> {
    return this.#write(scripts.REPLACE, record, record.version);
  }

  async listByOwner(kind: string, owner: string): Promise<StoredRecord[]> {
    const list = await this.#run(scripts.LIST, kind, [this.#indexKey(kind, owner)]);
    if (!Array.isArray(list)) throw new Error('Redis gave no list of records.');
    return list.flatMap((fields) => toRecord(kind, fields) ?? []);
  }

  async deleteByOwner(kind: string, owner: string): Promise<void> {
    await this.#run(scripts.DELETE_ALL, kind, [this.#indexKey(kind, owner)]);
  }

  async #write(script: Script, record: NewRecord, expectedVersion = ''): Promise<boolean> {
    const json = checkRecord(record);
    const { kind, id, owner, expiresAt = '' } = record;
    const keys = [this.#recordKey(kind, id), this.#indexKey(kind, owner)];
    const values = [id, owner, json, randomUUID(), expiresAt, expectedVersion];
    const outcome = Number(await this.#run(script, kind, keys, values));
    if (outcome === scripts.REFUSED.ownerAtLimit) throw tooManyRecords(kind);
    if (outcome !== scripts.REFUSED.serverEvicts) return outcome === 1;
    throw new ConfigurationError(
      `Redis could evict this "${kind}" record, which must be kept for good. ` +
        'Set its maxmemory-policy to noeviction, or keep records in SQL.',
    );
  }

  async #run(
    script: Script,
    kind: string,
    keys: string[],
    values: (string | number)[] = [],
  ): Promise<unknown> {
    // Read before the call: a reply that was overtaken may be from before the marker was set.
    const seen = this.#markers.get(kind);
    const reply = await this.#redis.run(
      script,
      [...keys, this.#redis.key('record-marker:v1', `{${userKeyOf(kind)}}`)],
      [Date.now(), ...values, (this.#refusesAfterLoss && seen?.value) || ''],
    );
    if (!Array.isArray(reply)) throw new Error('Redis gave a reply of unknown form.');
    const [result, marker] = reply as unknown[];
    const value = String(marker);
    if (seen && value !== seen.value) {
      const loss = `Redis has lost the "${kind}" records: it was flushed, or restarted without them.`;
      if (!seen.isReported) log('error', `${loss} ${LOSS_ADVICE}`);
      seen.isReported = true;
      if (this.#refusesAfterLoss) throw new Error(loss);
    }
    if (value !== '' && this.#markers.get(kind) === seen && value !== seen?.value) {
      this.#markers.set(kind, { value, isReported: false });
    }
    return result;
  }

  #recordKey(kind: string, id: string): string {
    return this.#redis.key('record:v1', nameWithin(kind, id));
  }

  #indexKey(kind: string, owner: string): string {
    return this.#redis.key('owner-records:v1', nameWithin(kind, owner));
  }
}

function nameWithin(kind: string, name: string): string {
  return `{${userKeyOf(kind)}}:${userKeyOf(name)}`;
}

function toRecord(kind: string, reply: unknown): StoredRecord | null {
  const [id, owner = '', json = '', version = '', expiry] = textsOf(reply);
  if (id === undefined) return null;
  const expiresAt = expiry ? Number(expiry) : undefined;
  return { kind, id, owner, data: JSON.parse(json) as unknown, version, expiresAt };
}
