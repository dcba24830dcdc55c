import { randomUUID } from 'node:crypto';
import { ConfigurationError } from '../core/exceptions.js';
import { userKeyOf } from '../core/user-key.js';
import {
  checkRecord,
  type NewRecord,
  type RecordStore,
  type StoredRecord,
  tooManyRecords,
} from '../stores/record-store.js';
import { Connection, type RedisStoreOptions } from './connection.js';
import * as scripts from './record-scripts.js';
import { type Script, textsOf } from './script.js';

/**
 * Keeps plug-ins' records in Redis. Every call is one round trip and atomic, so on a cluster the
 * records of one kind lie on one node. A record without an expiry is refused by a server that
 * could evict it.
 */
export class RedisRecordStore implements RecordStore {
  readonly #redis: Connection;

  constructor(options: RedisStoreOptions) {
    this.#redis = new Connection('RedisRecordStore', options);
  }

  create(record: NewRecord): Promise<boolean> {
    return this.#write(scripts.CREATE, record);
  }

  async load(kind: string, id: string): Promise<StoredRecord | null> {
    return toRecord(kind, await this.#run(scripts.LOAD, this.#recordKey(kind, id)));
  }

  async take(kind: string, id: string): Promise<StoredRecord | null> {
    return toRecord(kind, await this.#run(scripts.TAKE, this.#recordKey(kind, id)));
  }

  replace(record: StoredRecord): Promise<boolean> {
    return this.#write(scripts.REPLACE, record, record.version);
  }

  async listByOwner(kind: string, owner: string): Promise<StoredRecord[]> {
    const list = await this.#run(scripts.LIST, this.#indexKey(kind, owner));
    if (!Array.isArray(list)) throw new Error('Redis gave no list of records.');
    return list.flatMap((fields) => toRecord(kind, fields) ?? []);
  }

  async deleteByOwner(kind: string, owner: string): Promise<void> {
    await this.#run(scripts.DELETE_ALL, this.#indexKey(kind, owner));
  }

  async #write(script: Script, record: NewRecord, expectedVersion = ''): Promise<boolean> {
    const json = checkRecord(record);
    const { kind, id, owner, expiresAt = '' } = record;
    const keys = [this.#recordKey(kind, id), this.#indexKey(kind, owner)];
    const values = [Date.now(), id, owner, json, randomUUID(), expiresAt, expectedVersion];
    const outcome = Number(await this.#redis.run(script, keys, values));
    if (outcome === scripts.REFUSED.ownerAtLimit) throw tooManyRecords(kind);
    if (outcome !== scripts.REFUSED.serverEvicts) return outcome === 1;
    throw new ConfigurationError(
      `Redis could evict this "${kind}" record, which must be kept for good. ` +
        'Set its maxmemory-policy to noeviction, or keep records in SQL.',
    );
  }

  #run(script: Script, key: string): Promise<unknown> {
    return this.#redis.run(script, [key], [Date.now()]);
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
