import { describe, expect, test } from 'vitest';
import { migrate, sqlStores } from 'wardkeep/sql';
import { captureLog } from '../authentication/support.js';
import { cutOff } from '../stores/cut-off-contract.js';
import { newSession } from '../web/session/store-contract.js';
import { onEachEngine } from './engines.js';
import { count, hex, recorded } from './support.js';

const timeoutMs = 30_000;
const MEBIBYTE = 1024 * 1024;
const inAnHour = () => Date.now() + 3_600_000;
const times = (length, call) => Promise.all(Array.from({ length }, (_, index) => call(index)));
const attributesOf = (length, value = '1') =>
  new Map(Array.from({ length }, (_, index) => [`item ${index}`, value]));
const refreshToken = (username, expiresAt = inAnHour()) => ({
  id: hex(),
  username,
  tokenHash: hex(),
  data: '{}',
  expiresAt,
});

onEachEngine((engine) => {
  async function setUp() {
    const database = await engine.open();
    return { database, ...(await sqlStores({ database, timeoutMs })) };
  }

  /** Copies a stored row under new keys, which is much quicker than a thousand logins. */
  async function copyRow(database, table, keyColumn, key, copies) {
    const [row] = (await database.query(`select * from ${table} where ${keyColumn} = ?`, [key]))
      .rows;
    const rows = Array.from({ length: copies }, () =>
      Object.values({ ...row, [keyColumn]: hex() }),
    );
    const marks = rows.map((values) => `(${values.map(() => '?').join()})`);
    await database.query(`insert into ${table} values ${marks.join()}`, rows.flat());
  }

  describe('one account', () => {
    test('never loses a cut-off to its later ones', async () => {
      const { database, sessions } = await setUp();
      const time = Date.now() - 5000;
      const later = cutOff('ann', time + 1, 'phone');
      for (const one of [cutOff('ann', time), later]) await sessions.create(one);
      await copyRow(database, 'wardkeep_sessions', 'id', later.id, 999);
      await sessions.create(cutOff('ann', time + 2, 'laptop'));
      const listed = await sessions.listByUser(later.username);
      expect(listed.map(({ createdAt }) => createdAt)).toContain(time);
    });

    test('keeps 1000 sessions, losing its ended and least recently used ones first', async () => {
      const { database, sessions } = await setUp();
      const aged = (username, age) => newSession({ username, createdAt: Date.now() - age });
      const [bobs, oldest, middle, revoked] = [
        aged('bob', 9000),
        aged('ann', 8000),
        aged('ann', 5000),
        aged('ann', 0),
      ];
      for (const session of [bobs, oldest, middle, revoked]) await sessions.create(session);
      await sessions.revoke(revoked.id);
      await copyRow(database, 'wardkeep_sessions', 'id', middle.id, 996);
      await sessions.create(aged('ann', 0));
      expect(await count(database, 'wardkeep_sessions')).toBe(1001);

      await sessions.create(aged('ann', 0));
      expect(await sessions.load(revoked.id)).toBeNull();
      expect((await sessions.listByUser('ann')).map(({ id }) => id)).toContain(oldest.id);
      const latest = Array.from({ length: 12 }, () => aged('ann', 0));
      await times(12, (index) => sessions.create(latest[index]));
      expect(await count(database, 'wardkeep_sessions')).toBe(1001);
      expect(await sessions.load(oldest.id)).toBeNull();
      for (const { id } of [bobs, ...latest]) expect(await sessions.load(id)).not.toBeNull();

      const limit = { maximumSessions: 2000, preventsLogin: true };
      await sessions.create(aged('ann', 0), { limit });
      expect(await sessions.listByUser('ann')).toHaveLength(1001);
    });

    test('keeps 16 MiB in large sessions, however they grew', async () => {
      const { sessions } = await setUp();
      const large = new Map([['draft', 'é'.repeat(1.5 * MEBIBYTE)]]);
      const bobs = newSession({ username: 'bob', attributes: large });
      const small = newSession({ username: 'ann', createdAt: Date.now() - 20_000 });
      for (const session of [bobs, small]) await sessions.create(session);
      const ids = [];
      for (let index = 0; index < 7; index++) {
        const createdAt = Date.now() - 10_000 + index;
        const grows = index % 2 === 1;
        const attributes = grows ? new Map() : large;
        const session = newSession({ username: 'ann', createdAt, attributes });
        await sessions.create(session);
        if (grows) await sessions.update(session.id, large);
        ids.push(session.id);
        const kept = (await sessions.listByUser('ann')).map(({ id }) => id);
        expect(new Set(kept)).toEqual(new Set([small.id, ...ids.slice(-5)]));
      }
      await sessions.update(ids[6], new Map([['draft', null]]));
      await sessions.create(newSession({ username: 'ann', attributes: large }));
      expect(await sessions.listByUser('ann')).toHaveLength(7);

      const grow = (name) => sessions.update(bobs.id, new Map([[name, large.get('draft')]]));
      for (const name of 'abcd') expect(await grow(name)).toBe(true);
      await expect(grow('e')).rejects.toThrow('16 MiB');
      expect((await sessions.load(bobs.id)).attributes.size).toBe(5);
    });

    test('keeps 1000 remembered browsers, and no rotation of a forgotten one', async () => {
      const { database, rememberMe } = await setUp();
      async function remember(username, age = 0) {
        const login = { series: hex(), username, token: 'a', lastUsedAt: Date.now() - age };
        await rememberMe.create(login, 60);
        await rememberMe.rotate({ ...login, token: 'b', previousToken: 'a' }, 60);
        return login.series;
      }
      const others = await remember('Ann', 9000);
      const oldest = await remember('ann', 8000);
      await copyRow(database, 'persistent_logins', 'series', await remember('ann', 5000), 997);
      await remember('ann');
      expect(await rememberMe.load(oldest)).not.toBeNull();
      const latest = await remember('ann');
      expect(await count(database, 'persistent_logins')).toBe(1001);
      expect(await rememberMe.load(oldest)).toBeNull();
      expect(await count(database, 'wardkeep_remember_me_rotations')).toBe(4);
      await rememberMe.delete(latest);
      expect(await count(database, 'wardkeep_remember_me_rotations')).toBe(3);
      await rememberMe.deleteByUser('ann');
      expect(await count(database, 'wardkeep_remember_me_rotations')).toBe(1);
      expect(await rememberMe.load(others)).toMatchObject({ previousToken: 'a' });
    });

    test('keeps 1000 refresh tokens', async () => {
      const { database, refreshTokens } = await setUp();
      const soon = Date.now() + 600_000;
      const first = [refreshToken('bob', soon), refreshToken('ann', soon), refreshToken('ann')];
      for (const token of first) await refreshTokens.create(token);
      await copyRow(database, 'wardkeep_refresh_tokens', 'id', first[2].id, 997);
      await refreshTokens.create(refreshToken('ann'));
      expect(await refreshTokens.load(first[1].id)).toEqual(first[1]);
      await times(12, () => refreshTokens.create(refreshToken('ann')));
      expect(await count(database, 'wardkeep_refresh_tokens')).toBe(1001);
      expect(await refreshTokens.load(first[1].id)).toBeNull();
      expect(await refreshTokens.load(first[0].id)).toEqual(first[0]);
    });

    test('keeps 1000 revocations, and no token comes back to life', async () => {
      const { database, revocations } = await setUp();
      const token = (signedInAt, username = 'ann') => ({ id: hex(), username, signedInAt });
      const revoke = (one) => revocations.revokeToken(one, inAnHour());
      const early = Array.from({ length: 12 }, (_, index) => token(100 + index));
      const middle = token(500);
      await Promise.all([...early, middle].map(revoke));
      await copyRow(database, 'wardkeep_revoked_tokens', 'id', middle.id, 986);
      await revoke(token(600));
      // An expired revocation needs no room, so it must not sign anybody out.
      await revocations.revokeToken(token(700), 1);
      expect(await revocations.isRevoked(token(1))).toBe(false);

      await times(12, (index) => revoke(token(800 + index)));
      await revocations.deleteExpired();
      expect(await count(database, 'wardkeep_revoked_tokens')).toBe(1000);
      for (const one of [...early, middle]) expect(await revocations.isRevoked(one)).toBe(true);
      expect(await revocations.isRevoked(token(112))).toBe(false);
      expect(await revocations.isRevoked(token(1, 'bob'))).toBe(false);
    });

    test('is served by tables of the first release, with a warning until they are migrated', async () => {
      const { database } = await setUp();
      const versions = async () => (await database.query('select * from wardkeep_migrations')).rows;
      expect((await versions()).every(({ version }) => version === 1)).toBe(true);
      for (const table of ['wardkeep_revoked_tokens', 'wardkeep_refresh_tokens']) {
        if (engine.dialect === 'sqlite') await database.query(`drop index ${table}_user_key`);
        await database.query(`alter table ${table} drop column user_key`);
      }
      await database.query('alter table wardkeep_revoked_tokens drop column signed_in_at');
      await database.query('alter table wardkeep_sessions drop column large_bytes');

      async function warningsFromUse() {
        const log = captureLog();
        const stores = await sqlStores({ database, timeoutMs, migrate: false });
        for (let run = 0; run < 2; run++) {
          const [session, entry] = [newSession({ username: 'ann' }), refreshToken('ann')];
          const token = { id: hex(), username: 'ann', signedInAt: 5 };
          await stores.sessions.create(session);
          expect(await stores.sessions.update(session.id, attributesOf(500))).toBe(true);
          await stores.refreshTokens.create(entry);
          expect(await stores.refreshTokens.load(entry.id)).toEqual(entry);
          await stores.revocations.revokeToken(token, inAnHour());
          expect(await stores.revocations.isRevoked(token)).toBe(true);
        }
        return JSON.stringify(log).match(/await migrate/g) ?? [];
      }
      expect(await warningsFromUse()).toHaveLength(3);
      await migrate(database, ['sessions', 'revocations', 'refresh-tokens']);
      expect(await warningsFromUse()).toEqual([]);
      expect(await count(database, 'wardkeep_refresh_tokens')).toBe(4);
    });
  });

  describe('the number of statements', () => {
    async function watched() {
      const real = (await setUp()).database;
      const { database, statements } = recorded(real);
      return { real, statements, ...(await sqlStores({ database, timeoutMs, migrate: false })) };
    }

    test("hardly grows with a session's values", async () => {
      const { sessions, statements } = await watched();
      const session = newSession({ username: 'ann', attributes: attributesOf(1003) });
      await sessions.create(session);
      expect(statements.splice(0).length).toBeLessThan(16);
      expect((await sessions.load(session.id)).attributes).toEqual(session.attributes);
      await sessions.update(session.id, attributesOf(1000, null));
      expect(statements.length).toBeLessThan(16);
      expect((await sessions.load(session.id)).attributes.size).toBe(3);
    });

    test('hardly grows with the sessions that a login revokes', async () => {
      const { real, sessions, statements } = await watched();
      const first = newSession({ username: 'ann' });
      await sessions.create(first);
      await copyRow(real, 'wardkeep_sessions', 'id', first.id, 900);
      statements.length = 0;
      const limit = { maximumSessions: 1, preventsLogin: false };
      await sessions.create(newSession({ username: 'ann' }), { limit });
      expect(statements.length).toBeLessThan(16);
      expect(await sessions.listByUser('ann')).toHaveLength(1);
    });

    if (engine.dialect !== 'sqlite') return;
    test('is large in a clean-up, so that requests run in between', async () => {
      const { real, sessions, statements } = await watched();
      const expired = newSession({ expiresAt: 1 });
      await sessions.create(expired);
      await copyRow(real, 'wardkeep_sessions', 'id', expired.id, 999);
      statements.length = 0;
      let done = false;
      const sweeps = times(2, () => sessions.deleteExpired()).finally(() => (done = true));
      while (!done) {
        await sessions.load(hex());
        await new Promise(setImmediate);
      }
      await sweeps;
      expect(await count(real, 'wardkeep_sessions')).toBe(0);
      expect(Math.max(...statements.map(({ affected }) => affected))).toBe(100);
      const order = statements.map(({ affected }) => (affected > 0 ? 'D' : 'r')).join('');
      expect(order).not.toContain('DD');
    });
  });
});
