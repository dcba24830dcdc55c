import { Kysely, PostgresDialect, sql } from 'kysely';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { InMemoryAccountStore } from 'wardkeep/accounts';
import { migrate, openDatabase, SqlAccountStore } from 'wardkeep/sql';
import { onEachEngine } from '../sql/engines.js';
import { importSample } from './samples.js';
import { accountsSite, ANN } from './site.js';
import { accountStoreContract } from './store-contract.js';

const account = (username, more = {}) => ({
  ...{ username, email: `${username}@example.com`, emailVerified: true, password: null },
  ...{ enabled: true, authorities: [], profile: {}, ...more },
});

describe('InMemoryAccountStore', () => {
  const store = new InMemoryAccountStore();
  accountStoreContract(() => store);

  it('makes room by dropping an unverified account, and never a verified one', () => {
    const small = new InMemoryAccountStore({ maxAccounts: 2 });
    for (const one of [account('a'), account('b', { emailVerified: false }), account('c')])
      small.create(one);
    expect(['a', 'b', 'c'].filter((name) => small.findByUsername(name))).toEqual(['a', 'c']);
    expect(() => small.create(account('d'))).toThrow('full');
  });
});

onEachEngine((engine) => {
  describe('SqlAccountStore', () => {
    let database;
    beforeAll(async () => {
      database = await openDatabase(await engine.server.createDatabase(), { timeoutMs: 30_000 });
      await migrate(database, ['accounts']);
    });
    afterAll(() => database?.close());
    accountStoreContract(() => new SqlAccountStore({ database }));

    it('names the fix if its table is missing, and then samples each kind of hash', async () => {
      const empty = await engine.open();
      const store = new SqlAccountStore({ database: empty });
      await expect(store.findByEmail(ANN)).rejects.toThrow("migrate(database, ['accounts'])");
      await migrate(empty, ['accounts']);
      const hashes = [
        '{argon2}a',
        '{argon2}b',
        '{argon2}c',
        '{bcrypt}a',
        '1111111:a',
        '2222222:a',
        '3333333:a',
        null,
      ];
      for (const [n, password] of hashes.entries())
        await store.create(account(`u${n}`, { password }));
      expect(new Set(await store.samplePasswordHashes())).toEqual(
        new Set(['{argon2}a', '{argon2}c', '{bcrypt}a', '1111111:a', '3333333:a']),
      );
    });
  });

  if (engine.dialect !== 'postgres') return;
  describe("the manual's Kysely store, on a table with ids of its own", () => {
    let db, store;
    beforeAll(async () => {
      const pool = new pg.Pool({ connectionString: await engine.server.createDatabase() });
      // The server may stop before the pool's connections have closed.
      pool.on('error', () => {});
      db = new Kysely({ dialect: new PostgresDialect({ pool }) });
      await sql`create table users (id serial primary key, email text not null unique, confirmed boolean not null,
        password_hash text, active boolean not null, roles text[] not null, name text)`.execute(db);
      store = (await importSample('account-stores.md', 'Your own table')).usersTable(db);
    });
    afterAll(() => db?.destroy());
    accountStoreContract(() => store);
  });
});

describe("an application's store", () => {
  async function siteWith(change) {
    const site = await accountsSite();
    await site.create();
    const found = site.store.findByEmail(ANN);
    site.store.findByEmail = () => ({ ...found, ...change });
    return site;
  }

  it.each([
    { enabled: 'false' },
    { emailVerified: undefined },
    { username: 7 },
    { username: ANN },
    { email: 'Ann@example.com' },
  ])('signs nobody in with a malformed account: %j', async (change) => {
    const site = await siteWith(change);
    expect(await site.loginStatus()).toBe(503);
    expect(site.log.join()).toContain(Object.keys(change)[0]);
  });

  it('is not believed when it matches another address, and leaks no other column', async () => {
    const site = await siteWith({ resetSecret: 'hidden' });
    expect(await site.loginStatus('anne@example.com')).toBe(401);
    expect(await site.resetToken('anne@example.com')).toBeUndefined();
    expect((await (await site.signedIn()).get('/me')).text).not.toContain('hidden');
  });
});
