import { randomBytes } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import {
  type Database,
  migrate,
  openDatabase,
  SqlAttemptStore,
  SqlRecordStore,
  SqlRefreshTokenStore,
  SqlRememberMeStore,
  SqlRevocationStore,
  SqlSessionStore,
  sqlStores,
} from 'wardkeep/sql';
import { attemptStoreContract } from '../authentication/attempt-store-contract.js';
import { refreshTokenStoreContract } from '../jwt/refresh-token-store-contract.js';
import { revocationStoreContract } from '../jwt/revocation-store-contract.js';
import { sessionRaces } from '../multi-process/session-races.js';
import { recordStoreContract } from '../stores/record-store-contract.js';
import { rememberMeStoreContract } from '../web/remember-me/store-contract.js';
import { newSession, sessionStoreContract } from '../web/session/store-contract.js';
import { onEachEngine } from './engines.js';

const hex = () => randomBytes(32).toString('hex');

onEachEngine((engine) => {
  // Two pools on one database, handed out in turn, stand for two processes.
  let pools: Database[] = [];
  let turn = 0;
  const shared = () => ({ database: pools[turn++ % 2], timeoutMs: 30_000 });
  beforeAll(async () => {
    const url = await engine.server.createDatabase();
    pools = await Promise.all([0, 1].map(() => openDatabase(url, { timeoutMs: 30_000 })));
    await sqlStores({ database: pools[0] });
  });
  afterAll(() => Promise.all(pools.map((pool) => pool.close())));

  revocationStoreContract('SqlRevocationStore', () => new SqlRevocationStore(shared()));
  refreshTokenStoreContract('SqlRefreshTokenStore', () => new SqlRefreshTokenStore(shared()));
  sessionStoreContract('SqlSessionStore', () => new SqlSessionStore(shared()));
  sessionRaces('SqlSessionStore', () => new SqlSessionStore(shared()));
  attemptStoreContract('SqlAttemptStore', () => new SqlAttemptStore(shared()));
  rememberMeStoreContract('SqlRememberMeStore', () => new SqlRememberMeStore(shared()));
  describe('SqlRecordStore', () => recordStoreContract(() => new SqlRecordStore(shared())));

  describe('the stores', () => {
    const count = async (database, table) =>
      (await database.query(`select count(*) from ${table}`)).values[0][0];

    test('name the call that makes a missing table', async () => {
      const store = new SqlSessionStore({ database: await engine.open(), timeoutMs: 30_000 });
      await expect(store.load(hex())).rejects.toThrow("await migrate(database, ['sessions'])");
    });

    test('come as a bundle that makes its tables, unless told not to', async () => {
      const database = await engine.open();
      const bare = await sqlStores({ database, migrate: false, timeoutMs: 30_000 });
      await expect(bare.records.load('code', 'a')).rejects.toThrow("['records']");
      await expect(sqlStores({ database, migrate: 'no' } as never)).rejects.toThrow('true or');
      const { sessions } = await sqlStores({ database });
      expect(await bare.records.load('code', 'a')).toBeNull();
      expect(sessions.location.connection).toBe(bare.sessions.location.connection);
      expect(sessions.location.connection).not.toBe(
        new SqlSessionStore(shared()).location.connection,
      );
    });

    test("keep an owner's limit of records when creates overlap", async () => {
      const owner = hex();
      const create = () =>
        new SqlRecordStore(shared()).create({ kind: 'key', id: hex(), owner, data: 1 });
      for (let made = 0; made < 95; made++) await create();
      const outcomes = await Promise.allSettled(Array.from({ length: 12 }, create));
      expect(outcomes.filter(({ status }) => status === 'fulfilled')).toHaveLength(5);
    });

    test.each(['our', "Spring's"])(
      'keep apart names that differ by control characters, in %s table',
      async (whose) => {
        const database = await engine.open();
        if (whose !== 'our') {
          await database.query(`create table persistent_logins (username varchar(64) not null,
            series varchar(64) primary key, token varchar(64) not null, last_used timestamp not null)`);
        }
        const { sessions, rememberMe } = await sqlStores({ database, timeoutMs: 30_000 });
        const longest = `\u001e${'r'.repeat(32)}\u001f`.padEnd(whose === 'our' ? 255 : 64, 'é');
        const names = ['ann', '\u001eann', '\u001fann', '\u001ea\u001fnn', longest];
        for (const [index, username] of names.entries()) {
          await sessions.create(newSession({ username }));
          const login = { series: `${index}`, username, token: 't', lastUsedAt: Date.now() };
          await rememberMe.create(login, 60);
        }
        for (const [index, username] of names.entries()) {
          expect(await sessions.listByUser(username)).toMatchObject([{ username }]);
          expect(await rememberMe.load(`${index}`)).toMatchObject({ username });
          await rememberMe.deleteByUser(username);
          expect(await count(database, 'persistent_logins')).toBe(names.length - index - 1);
        }
        // SQLite ignores a column's length.
        if (engine.dialect === 'sqlite') return;
        const tooLong = {
          series: 's',
          username: `${longest}x`,
          token: 't',
          lastUsedAt: Date.now(),
        };
        await expect(rememberMe.create(tooLong, 60)).rejects.toThrow('Widen the column');
        expect(await count(database, 'persistent_logins')).toBe(0);
      },
    );

    test('free expired rows beyond one batch, with their attributes, and no others', async () => {
      const database = await engine.open();
      await migrate(database, ['sessions', 'attempts']);
      const options = { database, timeoutMs: 30_000 };
      const sessions = new SqlSessionStore(options);
      const attributes = new Map([['a', '1']]);
      await sessions.create(newSession({ attributes }));
      await sessions.create(newSession({ attributes, expiresAt: Date.now() - 1 }));
      await sessions.deleteExpired();
      expect(await count(database, 'wardkeep_sessions')).toBe(1);
      expect(await count(database, 'wardkeep_session_attributes')).toBe(1);

      const rows = Array.from({ length: 2100 }, (_, index) => `('old ${index}', 1, 1)`);
      await database.query(`insert into wardkeep_attempts values ${rows.join()}`);
      await new SqlAttemptStore(options).penalty('new', 1, { customDuration: 600 });
      await expect.poll(() => count(database, 'wardkeep_attempts'), { timeout: 30_000 }).toBe(1);
    });

    test('spend no token after their caller has given up, though the database waits longer', async () => {
      const entry = { id: hex(), username: 'ann', tokenHash: hex(), data: '{}', expiresAt: 9e12 };
      const login = { series: hex(), username: 'ann', token: 'first', lastUsedAt: Date.now() };
      await new SqlRefreshTokenStore(shared()).create(entry);
      await new SqlRememberMeStore(shared()).create(login);
      const hasty = { database: pools[1], timeoutMs: 200 };
      await pools[0].transaction(async (holder) => {
        await holder.query('update wardkeep_refresh_tokens set data = data');
        await holder.query('update persistent_logins set token = token');
        await expect(
          new SqlRefreshTokenStore(hasty).rotate({ ...entry, tokenHash: hex() }, entry.tokenHash),
        ).rejects.toMatchObject({ code: 'unavailable' });
        await expect(
          new SqlRememberMeStore(hasty).rotate({ ...login, token: 'lost', previousToken: 'first' }),
        ).rejects.toMatchObject({ code: 'unavailable' });
      });
      const next = { ...entry, tokenHash: hex() };
      expect(await new SqlRefreshTokenStore(shared()).rotate(next, entry.tokenHash)).toBe(true);
      const second = { ...login, token: 'second', previousToken: 'first' };
      expect(await new SqlRememberMeStore(shared()).rotate(second)).toBe(true);
    });
  });
});

test.each([
  SqlSessionStore,
  SqlRememberMeStore,
  SqlAttemptStore,
  SqlRevocationStore,
  SqlRefreshTokenStore,
  SqlRecordStore,
])('$name refuses wrong options', async (Store) => {
  const database = await openDatabase('sqlite::memory:');
  for (const options of [undefined, {}, database, { database: 'sqlite:app.db' }]) {
    expect(() => new Store(options as never)).toThrow('needs a database from');
  }
  expect(() => new Store({ database, timeoutMs: 0 })).toThrow('timeoutMs must be');
  expect(() => new Store({ database, timeout: 1 } as never)).toThrow('no option "timeout"');
  await database.close();
});
