import { readdirSync, readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import Sqlite from 'libsql';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { AuthenticationManagerBuilder } from 'wardkeep';
import { migrate, sqlAuthentication, SqlUserDetailsManager } from 'wardkeep/sql';
import { attempt, captureLog, outcome } from '../authentication/support.js';
import { serve, storesOn } from '../multi-process/application.mjs';
import { callApi, refresh, restarted, tryLogin, whoIs } from '../multi-process/requests.js';
import { onEachEngine } from '../sql/engines.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { Browser } from '../web/session/site.js';
import { ALL_FEATURES, LASTING } from './stores-support.js';

const FIXTURES = new URL('fixtures/stores/', import.meta.url);
const versions = readdirSync(FIXTURES);
const read = (version: string, name: string) =>
  readFileSync(new URL(`${version}/${name}`, FIXTURES), 'utf8');

/** The cookies and tokens of that time must mean today what they meant then. */
async function expectSameMeaning(options, clientsJson: string) {
  captureLog();
  const { cookies, tokens } = JSON.parse(clientsJson);
  const stores = storesOn({ ...options, timeoutMs: LASTING.timeoutMs });
  const { origin, close } = await serve(stores, LASTING);
  onTestFinished(close);
  const browser = (jar = {}) =>
    Object.assign(new Browser(origin), { jar: new Map(Object.entries<string>(jar)) });

  const live = browser(cookies.live);
  expect(await whoIs(live)).toBe('Zoë');
  expect((await live.get('/note')).json).toEqual({ note: 'Grüße, 世界' });
  expect((await live.get('/sessions')).json).toMatchObject([{ current: true }]);
  expect(await whoIs(browser(cookies.ended))).toBe(401);
  // The stored session takes one of two places.
  expect(await tryLogin(browser(), 'Zoë')).toBeLessThan(300);
  expect(await tryLogin(browser(), 'Zoë')).toBe(401);

  for (const jar of [cookies.afterRotation, cookies.beforeRotation]) {
    for (const { id } of await stores.sessions.listByUser('Bob')) await stores.sessions.delete(id);
    expect(await whoIs(browser(jar))).toBe('Bob');
  }
  await stores.rememberMe.deleteByUser('Bob');
  expect(await whoIs(restarted(browser(cookies.afterRotation)))).toBe(401);

  expect(await tryLogin(browser(), 'Guessed')).toBe(429);

  expect(await callApi(origin, tokens.current)).toBe(200);
  expect(await callApi(origin, tokens.revoked)).toBe(401);
  expect(await callApi(origin, tokens.ofRevokedUser)).toBe(401);
  expect((await refresh(origin, tokens.ofRevokedUser)).status).toBe(401);
  expect((await refresh(origin, tokens.spent)).json.refreshToken).toBe(tokens.current.refreshToken);
  expect(await callApi(origin, (await refresh(origin, tokens.current)).json)).toBe(200);
}

const restore = {
  sqlite: (url: string, dump: string) => void new Sqlite(url.slice('sqlite:'.length)).exec(dump),
  async postgres(url: string, dump: string) {
    const client = new pg.Client(url);
    await client.connect();
    await client.query(dump).finally(() => client.end());
  },
  async mysql(url: string, dump: string) {
    const connection = await mysql.createConnection({ uri: url, multipleStatements: true });
    await connection.query(`set foreign_key_checks = 0; ${dump}`).finally(() => connection.end());
  },
};

const LIST_TABLES = {
  sqlite: "select name from sqlite_master where type = 'table' and name not like 'sqlite%'",
  postgres: "select tablename from pg_tables where schemaname = 'public'",
  mysql: 'select table_name from information_schema.tables where table_schema = database()',
};

onEachEngine((engine) => {
  const { dialect } = engine;
  async function restored(version: string) {
    const url = await engine.server.createDatabase();
    await restore[dialect](url, read(version, `${dialect}.sql`));
    const database = await engine.open({}, url);
    await migrate(database, ALL_FEATURES);
    return database;
  }

  describe.each(versions)('the tables of %s', (version) => {
    test('keep their users and groups', async () => {
      const database = await restored(version);
      const manager = new AuthenticationManagerBuilder()
        .apply(sqlAuthentication({ database, groups: true }))
        .build();
      const { name, authorities } = await manager.authenticate(attempt('zoë', 'correct horse'));
      expect([name, ...authorities.toSorted()]).toEqual(['Zoë', 'ROLE_USER', 'doc:write']);
      expect(await outcome(manager, 'Zoë', 'wrong')).toBe('bad_credentials');
      expect(await outcome(manager, 'off', 'correct horse')).toMatch(/disabled/);

      const users = new SqlUserDetailsManager({ database, groups: true });
      await users.createGroup('readers', ['doc:read']);
      await users.addUserToGroup('Zoë', 'readers');
      expect((await users.loadUserByUsername('Zoë')).authorities).toContain('doc:read');
    });

    test('keep their sessions, tokens, revocations and counts', async () => {
      const database = await restored(version);
      await expectSameMeaning({ database }, read(version, `${dialect}-clients.json`));
    });
  });

  test('every table that migrate makes has rows in a fixture', async () => {
    const database = await engine.open();
    await migrate(database, ALL_FEATURES);
    const tables = (await database.query(LIST_TABLES[dialect])).values.flat();
    const dumps = versions.map((version) => read(version, `${dialect}.sql`)).join('\n');
    const filled = [...dumps.matchAll(/^insert into (?:public\.|`)?(\w+)/gim)].map(
      ([, name]) => name,
    );
    expect(new Set(filled)).toEqual(new Set(tables));
  });
});

describe.skipIf(!hasRedis).each(versions)('the Redis keys of %s', (version) => {
  test('keep their sessions, tokens, revocations and counts', async () => {
    const server = await startRedis();
    const client = new Redis(server.url);
    onTestFinished(() => (client.disconnect(), server.dispose()));
    for (const line of read(version, 'redis.jsonl').trim().split('\n')) {
      const [command, ...values] = JSON.parse(line);
      await client.call(command, ...values);
    }
    await expectSameMeaning({ client }, read(version, 'redis-clients.json'));
  });
});

test('every kind of Redis key is in a fixture', () => {
  const source = new URL('../../src/storage/redis/', import.meta.url);
  const code = readdirSync(source).map((name) => readFileSync(new URL(name, source), 'utf8'));
  const kinds = [...code.join().matchAll(/\.key\('([\w:-]+)'/g)].map(([, kind]) => kind);
  const further = new URL('fixtures/redis/', import.meta.url);
  const keys = [
    ...versions.map((version) => read(version, 'redis.jsonl')),
    ...readdirSync(further).map((name) => readFileSync(new URL(name, further), 'utf8')),
  ].join();
  expect(kinds).toContain('session:v1');
  expect(kinds.filter((kind) => !keys.includes(`"wardkeep:${kind}:`))).toEqual([]);
});
