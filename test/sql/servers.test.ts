import { setTimeout as sleep } from 'node:timers/promises';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ConfigurationError } from 'wardkeep';
import { openDatabase, sqlStores } from 'wardkeep/sql';
import { captureLog } from '../authentication/support.js';
import { type Engine, onEachEngine } from './engines.js';
import { count, hasOpenSsl, single, writeCertificate } from './support.js';

const timeoutMs = 30_000;
const patiently = { timeout: 20_000 };
const openSockets = () =>
  process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap').length;

/** A pool of the application's own, with a way to use it directly. */
function ownPool({ dialect }: Engine, url: string, size = 1) {
  const pool =
    dialect === 'postgres'
      ? new pg.Pool({ connectionString: url, max: size })
      : mysql.createPool({ uri: url, connectionLimit: size });
  onTestFinished(() => pool.end());
  async function ask(sql) {
    const answer = await pool.query(sql);
    return Object.values((answer.rows ?? answer[0])[0] ?? {})[0];
  }
  return { pool, ask };
}

/** Calls give up on a locked table, round after round. None may be left waiting on the server. */
async function expectCancellation(engine: Engine, url: string, source) {
  const holder = await engine.open({}, url);
  await holder.query('create table notes (n integer)');
  await holder.query('insert into notes values (0)');
  const hasty = await openDatabase(source, { timeoutMs: 500, maxConnections: 3 });
  onTestFinished(() => hasty.close());
  const waiting = {
    postgres: "pg_stat_activity where wait_event_type = 'Lock'",
    mysql: "information_schema.processlist where info like 'update notes%'",
  }[engine.dialect];
  const seen = [];
  await holder.transaction(async (tx) => {
    await tx.query('update notes set n = 1');
    for (let round = 0; round < 3 || (round < 20 && !seen.includes(3)); round++) {
      const calls = [1, 2, 3, 4].map(() => hasty.query('update notes set n = 2').catch((e) => e));
      await sleep(250);
      seen.push(await count(holder, waiting));
      expect(await Promise.all(calls)).toMatchObject(Array(4).fill({ code: 'unavailable' }));
    }
    await expect.poll(() => count(holder, waiting), patiently).toBe(0);
  });
  expect(Math.max(...seen)).toBe(3);
  await expect.poll(() => single(hasty, 'select n from notes'), patiently).toBe(1);
}

async function expectRememberedTime(database) {
  const { rememberMe } = await sqlStores({ database, timeoutMs });
  const lastUsedAt = Date.parse('2026-02-03T04:05:06Z');
  await rememberMe.create({ series: 's', username: 'ann', token: 't', lastUsedAt }, 60);
  expect(await rememberMe.load('s')).toMatchObject({ lastUsedAt });
  return rememberMe;
}

onEachEngine(
  (engine) => {
    const { dialect } = engine;

    test.each(['a URL', "the application's pool"])(
      'a statement that times out is cancelled on the server, with %s',
      async (kind) => {
        const url = await engine.server.createDatabase();
        await expectCancellation(
          engine,
          url,
          kind === 'a URL' ? url : ownPool(engine, url, 3).pool,
        );
      },
    );

    test('close leaves no socket open to a frozen server', async () => {
      await expect.poll(openSockets, patiently).toBe(0);
      const database = await engine.open({ timeoutMs: 60_000 }, engine.server.url);
      await Promise.all([1, 2, 3].map(() => database.transaction(() => sleep(50))));
      expect(openSockets()).toBe(3);
      onTestFinished(engine.server.freeze());
      const stuck = database.transaction(() => {}, { timeoutMs: 200 });
      await expect(stuck).rejects.toMatchObject({ code: 'unavailable' });
      await database.close();
      await expect.poll(openSockets, patiently).toBe(0);
    });

    if (dialect === 'postgres') {
      test.each(['a URL', "the application's pool"])(
        'any datestyle is read, with %s',
        async (kind) => {
          const url = await engine.server.createDatabase();
          const admin = await engine.open({}, engine.server.url);
          const name = new URL(url).pathname.slice(1);
          await admin.query(`alter database ${name} set datestyle = 'SQL, DMY'`);
          await admin.query(`alter database ${name} set timezone = 'Asia/Tokyo'`);
          const { pool, ask } = ownPool(engine, url);
          const database = await engine.open({}, kind === 'a URL' ? url : pool);
          await expectRememberedTime(database);
          const instant = "select timestamptz '2026-02-03 04:05:06Z'";
          expect(await single(database, instant)).toEqual(new Date('2026-02-03T04:05:06Z'));
          await expect(database.transaction((tx) => tx.query('selec'))).rejects.toThrow();
          expect(await ask('show datestyle')).toBe('SQL, DMY');
        },
      );

      test.skipIf(!hasOpenSsl)('a statement is cancelled over TLS too', async () => {
        const admin = await engine.open({}, engine.server.url);
        const folder = await single(admin, 'show data_directory');
        const ca = writeCertificate(folder, 'server.crt', 'server.key');
        await admin.query('alter system set ssl = on');
        await admin.query('select pg_reload_conf()');
        await expect.poll(() => single(admin, 'show ssl'), patiently).toBe('on');
        const url = await engine.server.createDatabase();
        const named = url.replace('127.0.0.1', 'localhost');
        await expectCancellation(engine, url, `${named}?sslmode=verify-full&sslrootcert=${ca}`);
      });
      return;
    }

    test("a TIMESTAMP column is right in any zone of the application's pool", async () => {
      const url = await engine.server.createDatabase();
      const { pool, ask } = ownPool(engine, url);
      await ask(`create table persistent_logins (username varchar(64) not null,
        series varchar(64) primary key, token varchar(64) not null, last_used timestamp not null)`);
      const rememberMe = await expectRememberedTime(await engine.open({}, url));
      await ask("set time_zone = '+09:00'");
      const database = await engine.open({}, pool);
      const stores = await sqlStores({ database, timeoutMs, migrate: false });
      const login = await stores.rememberMe.load('s');
      expect(login).toEqual(await rememberMe.load('s'));
      await stores.rememberMe.rotate({ ...login, previousToken: 't', lastUsedAt: 2e12 }, 60);
      expect(Number(await ask('select unix_timestamp(last_used) from persistent_logins'))).toBe(
        2e9,
      );
      expect(await ask('select @@time_zone')).toBe('+09:00');
    });

    test.each(['set autocommit = 0', 'begin'])(
      'a write fails rather than stay uncommitted, after the application has run "%s"',
      async (statement) => {
        const url = await engine.server.createDatabase();
        const { pool, ask } = ownPool(engine, url);
        const database = await engine.open({}, pool);
        await database.query('create table notes (n integer)');
        await ask(statement);
        await expect(database.query('insert into notes values (1)')).rejects.toThrow('autocommit');
        await database.query('insert into notes values (2)');
        expect(await single(await engine.open({}, url), 'select min(n) from notes')).toBe(2);
      },
    );

    test('a transaction leaves its connection with the usual idle time-out', async () => {
      const database = await engine.open({ maxConnections: 1 });
      const before = await single(database, 'select @@wait_timeout');
      await database.transaction((tx) => tx.query('select 1'));
      expect(await single(database, 'select @@wait_timeout')).toBe(before);
    });

    describe('a URL', () => {
      async function cipherOf(query, host = 'localhost') {
        const [base] = engine.server.url.replace('127.0.0.1', host).split('?');
        const database = await engine.open({}, `${base}?${query}`);
        return (await database.query("show session status like 'Ssl_cipher'")).values[0][1];
      }

      test.each(['ssl=true', 'ssl-mode=REQUIRED', 'sslmode=require', 'useSSL=true'])(
        'with %s never connects without TLS',
        async (query) => {
          expect(await cipherOf(query).catch(({ code }) => code)).toMatch(/^(TLS|unavailable)/);
        },
      );

      test.each(['', 'ssl=false', 'ssl-mode=DISABLED'])(
        'with "%s" connects plainly',
        async (query) => {
          expect(await cipherOf(query)).toBe('');
        },
      );

      if (engine.name !== 'MySQL') return;

      test('works on loopback before the password is cached, and elsewhere names the fix', async () => {
        await cipherOf('');
        const log = captureLog();
        // 127.1 is loopback to the system, and stands for a remote host here.
        expect(await cipherOf('', '127.1')).toBe('');
        expect(JSON.stringify(log)).toContain('once it has restarted');
        await engine.server.stop();
        await engine.server.start();
        await expect(cipherOf('', '127.1')).rejects.toThrow('Add ?ssl=true to the URL');
        await expect(cipherOf('allowPublicKeyRetrieval=false')).rejects.toThrow('?ssl=true');
        expect(await cipherOf('')).toBe('');
      });

      test('checks the certificate as far as it says', async () => {
        const admin = await engine.open({}, engine.server.url);
        const folder = await single(admin, 'select @@datadir');
        // The certificate that MySQL makes for itself names no host.
        const ownCa = `ssl-ca=${folder}ca.pem`;
        expect(await cipherOf('ssl-mode=required')).toMatch(/^TLS/);
        expect(await cipherOf('useSSL=true')).toMatch(/^TLS/);
        expect(await cipherOf(`ssl-mode=VERIFY_CA&${ownCa}`)).toMatch(/^TLS/);
        const json = encodeURIComponent('{"rejectUnauthorized":false}');
        expect(await cipherOf(`ssl=${json}`)).toMatch(/^TLS/);
        for (const query of [
          'ssl=true',
          'ssl-mode=verify-ca',
          'useSSL=true&verifyServerCertificate=true',
          `ssl=true&${ownCa}`,
          ownCa,
        ]) {
          await expect(cipherOf(query), query).rejects.toThrow('?ssl-ca=FILE');
        }

        const ca = writeCertificate(folder, 'server-cert.pem', 'server-key.pem');
        await admin.query('alter instance reload tls');
        expect(await cipherOf(`ssl=true&ssl-ca=${ca}`)).toMatch(/^TLS/);
        await expect(cipherOf(`ssl-mode=required&${ownCa}`)).rejects.toThrow('TLS failed');
        // The certificate is for a name, so it does not vouch for an address.
        await expect(cipherOf(`ssl=true&ssl-ca=${ca}`, '127.0.0.1')).rejects.toThrow('host name');
      });
    });
  },
  ['postgres', 'mysql'],
);

test.each(['ssl=hunter2', 'ssl-mode=hunter2', 'ssl-ca=/no/hunter2', 'ssl={}&ssl-mode=required'])(
  'a mysql URL with %s is refused at start-up, without being quoted',
  async (query) => {
    const error = await openDatabase(`mysql://ann:hunter2@127.0.0.1/db?${query}`).catch((e) => e);
    expect(error).toBeInstanceOf(ConfigurationError);
    expect(error.message).not.toContain('hunter2');
  },
);
