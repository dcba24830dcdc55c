import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import fc from 'fast-check';
import Sqlite from 'libsql';
import mysqlCallbacks from 'mysql2';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ConfigurationError } from 'wardkeep';
import { migrate, openDatabase } from 'wardkeep/sql';
import { onEachEngine } from './engines.js';
import { startRelay } from './relay.js';

// So that a timestamp read in local time shows.
process.env.TZ = 'Asia/Kathmandu';

const failure = (promise) =>
  promise.then(
    () => expect.unreachable('it succeeded'),
    (error) => error,
  );
const column = async (database, sql) => (await database.query(sql)).values.map(([value]) => value);

onEachEngine((engine) => {
  const { dialect } = engine;
  const key = {
    sqlite: 'integer primary key',
    postgres: 'bigserial primary key',
    mysql: 'bigint auto_increment primary key',
  }[dialect];

  async function withNotes(options?, url?) {
    const setup = await engine.open({}, (url ??= await engine.server.createDatabase()));
    await setup.query(`create table notes (id ${key}, body varchar(100) unique, n integer)`);
    return options ? engine.open(options, url) : setup;
  }
  const add = (target, body) => target.insert('insert into notes (body, n) values (?, 0)', [body]);
  const bodies = (database) => column(database, 'select body from notes order by id');

  describe('queries', () => {
    test('rows come by name and by position, with generated ids and matched counts', async () => {
      const database = await withNotes();
      expect(database.dialect).toBe(dialect);
      expect(await add(database, "'); drop table notes; --")).toBe(1);
      expect(await database.insert('insert into notes (body, n) values (?, 0); -- ?', [5])).toBe(2);
      expect((await database.query('update notes set n = ?', [0])).affected).toBe(2);
      expect((await database.query('delete from notes where id = ?', [9])).affected).toBe(0);
      expect(
        await database.query('select id, body from notes order by id desc limit ?', [1]),
      ).toEqual({
        rows: [{ id: 2, body: '5' }],
        values: [[2, '5']],
        affected: 0,
      });
    });

    test('booleans, BIT, CHAR, big integers, bytes and timestamps read alike', async () => {
      const database = await engine.open();
      const time = dialect === 'mysql' ? 'datetime(3)' : 'timestamp';
      const bytes = dialect === 'postgres' ? 'bytea' : 'blob';
      await database.query(
        `create table t (a boolean, b bit(1), c char(9), d bigint, e ${time}, f ${bytes})`,
      );
      const date = new Date('2024-03-31T01:30:00.123Z');
      const rows = [
        [true, true, 'x', 2n ** 60n + 1n, date, Buffer.from([0, 255])],
        [false, false, '', 2 ** 53 - 1, new Date(0), Buffer.alloc(1)],
        [null, null, null, null, null, null],
      ];
      for (const row of rows) await database.query('insert into t values (?, ?, ?, ?, ?, ?)', row);
      expect((await database.query('select * from t')).values).toEqual(rows);
      expect(await column(database, "select d from t where e = '2024-03-31 01:30:00.123'")).toEqual(
        [2n ** 60n + 1n],
      );
    });

    test('a ? in a string, a quoted name or a comment is no placeholder', async () => {
      const database = await engine.open();
      const special = {
        sqlite: `'\\' as [a?], 1 as \`b?\``,
        postgres: `'\\' as "a?", E'\\'?' as b, $x$ $$ ? $x$ as c /* /* ? */ ? */`,
        mysql: `'\\'?' as \`a?\`, "\\"?" as b # ?\n`,
      }[dialect];
      const { values } = await database.query(`select ${special}, /* ' ? */ ? -- ?'\n`, ['value']);
      expect(values[0].at(-1)).toBe('value');

      const text = fc.string({ unit: fc.constantFrom(...`?'"\`-/*$#;[e \n\\`), maxLength: 12 });
      await fc.assert(
        fc.asyncProperty(text, text, async (literal, value) => {
          const escaped = literal.replace(dialect === 'mysql' ? /['\\]/g : /'/g, '$&$&');
          const comment = literal.replaceAll('\n', '');
          const sql = `select '${escaped}', -- ${comment}\n ?`;
          expect((await database.query(sql, [value])).values).toEqual([[literal, value]]);
        }),
        { seed: 5, numRuns: 150 },
      );
    });

    test('odd parameters, a wrong count and a second statement are refused', async () => {
      const database = await withNotes();
      for (const value of [
        undefined,
        { a: 1 },
        ['x'],
        NaN,
        new Date(NaN),
        'a\0b',
        '\ud800',
        2n ** 63n,
      ]) {
        await expect(add(database, value)).rejects.toMatchObject({ code: 'invalid_value' });
      }
      await expect(database.query('select ?, ?', [1])).rejects.toThrow('2 parameters');
      await expect(
        database.query("insert into notes (body) values ('a'); select 1"),
      ).rejects.toThrow();
      expect(await bodies(database)).toEqual([]);
    });

    test('failures have one code on every engine and quote no value', async () => {
      const database = await withNotes();
      await database.query('create table tags (id bigint, foreign key (id) references notes (id))');
      await add(database, 'top-secret');
      const errors = [
        await failure(add(database, 'top-secret')),
        await failure(database.query('insert into tags values (?)', [7])),
        await failure(database.query('select * from nothing_here where a = ?', ['top-secret'])),
        await failure(database.query('selec 1')),
        await failure(database.query('insert into notes (id) values (?)', ['top-secret'])),
      ];
      expect(errors.slice(0, 4).map((error) => error.code)).toEqual([
        'unique_violation',
        'foreign_key_violation',
        'missing_table',
        'query_failed',
      ]);
      expect(errors[0].message).toContain('body');
      expect(inspect([errors, database], { depth: 9 })).not.toMatch(/top-secret|throwaway/);
    });

    test('close lets running calls end and refuses new ones', async () => {
      const database = await withNotes();
      const running = database.transaction((tx) => sleep(20).then(() => add(tx, 'a')));
      await database.close();
      expect(await running).toBe(1);
      await expect(bodies(database)).rejects.toMatchObject({ code: 'unavailable' });
    });

    test("the application's own pool is used, and stays open after close", async () => {
      const url = await engine.server.createDatabase();
      await withNotes(undefined, url);
      const pools = {
        sqlite: () => [new Sqlite(url.slice('sqlite:'.length))],
        postgres: () => [new pg.Pool({ connectionString: url })],
        mysql: () => [
          mysql.createPool({ uri: url, namedPlaceholders: true, nestTables: true }),
          mysqlCallbacks.createPool(url),
        ],
      }[dialect]();
      for (const pool of pools) {
        const first = await openDatabase(pool);
        const id = await first.transaction((tx) => add(tx, null));
        await first.close();
        const second = await openDatabase(pool);
        expect((await second.query('select max(id) as id from notes')).rows).toEqual([{ id }]);
        await (pool.end ?? pool.close).call(pool);
        await expect(bodies(second)).rejects.toMatchObject({ code: 'unavailable' });
      }
    });
  });

  describe('transactions', () => {
    test('a throw rolls back, and so does a failed statement that was caught', async () => {
      const database = await withNotes();
      const mine = new Error('mine');
      const thrown = database.transaction(async (tx) => {
        await add(tx, 'a');
        throw mine;
      });
      await expect(thrown).rejects.toBe(mine);
      const swallowed = database.transaction(async (tx) => {
        await add(tx, 'b');
        await add(tx, 'b').catch(() => {});
        await add(tx, 'c').catch(() => {});
      });
      await expect(swallowed).rejects.toMatchObject({ code: 'unique_violation' });
      await database.transaction((tx) => add(tx, 'd'));
      expect(await bodies(database)).toEqual(['d']);
    });

    test('concurrent transactions and queries do not interleave', async () => {
      const database = await withNotes();
      await Promise.allSettled(
        Array.from({ length: 30 }, (_, index) =>
          index % 3 === 0
            ? add(database, `kept ${index}`)
            : database.transaction(async (tx) => {
                await add(tx, `${index % 3 === 1 ? 'kept' : 'lost'} ${index}`);
                await sleep(2);
                if (index % 3 === 2) throw new Error('undo');
              }),
        ),
      );
      expect((await bodies(database)).map((body) => body.slice(0, 4))).toEqual(
        Array(20).fill('kept'),
      );
    });

    test('one that outlasts its time-out is rolled back and can write no more', async () => {
      const database = await withNotes({ maxConnections: 1 });
      let leaked;
      const stuck = database.transaction(
        async (tx) => {
          await add((leaked = tx), 'a');
          await new Promise(() => {});
        },
        { timeoutMs: 500 },
      );
      await expect(stuck).rejects.toMatchObject({ code: 'unavailable' });
      await expect(add(leaked, 'b')).rejects.toThrow();
      await database.transaction((tx) => void (leaked = tx));
      await expect(add(leaked, 'c')).rejects.toThrow('has ended');
      expect(await bodies(database)).toEqual([]);
    });

    test('a write that waits for a lock times out, and later ones are committed', async () => {
      const url = await engine.server.createDatabase();
      const holder = await withNotes(undefined, url);
      const waiter = await engine.open({ timeoutMs: 700 }, url);
      await add(holder, 'a');
      await holder.transaction(async (tx) => {
        await tx.query('update notes set n = 1');
        for (const blocked of [waiter.query('update notes set n = 2'), add(waiter, 'a')].map(
          failure,
        )) {
          expect(await blocked).toMatchObject({
            code: expect.stringMatching(/unavailable|unique/),
          });
        }
      });
      await add(waiter, 'b');
      await waiter.transaction((tx) => add(tx, 'c'));
      expect(await bodies(holder)).toEqual(['a', 'b', 'c']);
    });
  });

  describe('migrations', () => {
    test('only the features asked for get tables, once, however many start together', async () => {
      const url = await engine.server.createDatabase();
      const all = await Promise.all([1, 2, 3, 4].map(() => engine.open({}, url)));
      await Promise.all(all.map((database) => migrate(database, ['users'])));
      expect((await all[0].query('select * from wardkeep_migrations')).values).toEqual([
        ['users', 1],
      ]);
      expect(await column(all[1], 'select count(*) from authorities')).toEqual([0]);
      await expect(all[0].query('select * from group_members')).rejects.toThrow();
      await migrate(all[2], ['groups', 'users']);
      expect(await column(all[0], 'select count(*) from group_members')).toEqual([0]);
    });

    test('a table that is already there keeps its rows and its rules', async () => {
      const database = await engine.open();
      await database.query('create table users (username varchar(50) primary key, extra integer)');
      await database.query("insert into users values ('ann', 7)");
      await migrate(database, ['users']);
      expect((await database.query('select * from users')).values).toEqual([['ann', 7]]);
      if (dialect !== 'mysql') await database.query("insert into users values ('ANN', 8)");
    });

    test("a plug-in's tables are made after the features', and upgraded once", async () => {
      const database = await engine.open();
      const create = ['create table tags (username varchar(50))'];
      const first = () => [
        { table: 'tags', create },
        'insert into tags select username from users',
      ];
      const second = (given) => [`insert into tags values ('${given}')`];
      // Named like a feature, whose versions it must not share.
      await migrate(database, [{ name: 'users', migrations: [first] }, 'users']);
      const upgraded = { name: 'users', migrations: [first, second] };
      for (let run = 0; run < 2; run++) await migrate(database, ['users', upgraded]);
      expect(await column(database, 'select * from tags')).toEqual([dialect]);

      await expect(migrate(database, [upgraded, { ...upgraded }])).rejects.toThrow('one name');
      for (const wrong of [
        null,
        { ...upgraded, name: 'Tags' },
        { name: 'a', migrations: create },
      ]) {
        await expect(migrate(database, [wrong])).rejects.toThrow('{ name, migrations }');
      }
    });

    test('an unknown feature and a newer schema are refused, and the lock is freed', async () => {
      const database = await engine.open();
      await expect(migrate(database, ['user'])).rejects.toThrow('users, groups');
      await migrate(database, ['users']);
      await database.query("insert into wardkeep_migrations values ('users', 99)");
      await expect(migrate(database, ['users'])).rejects.toThrow('version 99');
      await migrate(database, ['groups']);
    });
  });

  if (dialect === 'sqlite') {
    test('a new file can be read by its owner alone', async () => {
      const url = await engine.server.createDatabase();
      await withNotes(undefined, url);
      expect(statSync(url.slice('sqlite:'.length)).mode & 0o777).toBe(0o600);
    });
    return;
  }

  describe('outages', () => {
    test('a restart ends no process, and calls work again after it', async () => {
      const database = await withNotes();
      await Promise.all(['a', 'b', 'c'].map((body) => add(database, body)));
      const cut = database.transaction(async (tx) => {
        await add(tx, 'lost');
        await engine.server.stop();
      });
      await failure(cut);
      const error = await failure(bodies(database));
      await engine.server.start();
      expect(error.code).toBe('unavailable');
      expect((await bodies(database)).sort()).toEqual(['a', 'b', 'c']);
    });

    test.each([
      ['another statement', (tx) => tx.query('select 2')],
      ['the commit', () => {}],
    ])('a connection that is lost before %s is an outage', async (_, next) => {
      const database = await engine.open({ timeoutMs: 60_000 }, engine.server.url);
      const cut = database.transaction(async (tx) => {
        await tx.query('select 1');
        await engine.server.stop();
        await engine.server.start();
        await next(tx);
      });
      expect((await failure(cut)).code).toBe('unavailable');
    });

    test('a server that hangs, on old connections or new, times out and recovers', async () => {
      const relay = await startRelay(engine.server.url);
      const database = await engine.open({ timeoutMs: 600, maxConnections: 2 }, relay.url);
      const ask = () => column(database, 'select 1');
      await expect.poll(ask, { timeout: 20_000 }).toEqual([1]);
      relay.hanging = true;
      const errors = await Promise.all([1, 2, 3, 4, 5].map(() => failure(ask())));
      expect(errors.map((error) => error.code)).toEqual(Array(5).fill('unavailable'));
      relay.hanging = false;
      await expect.poll(ask, { timeout: 20_000 }).toEqual([1]);
    });

    test('the server frees the locks of a machine that has vanished', async () => {
      const url = await engine.server.createDatabase();
      const survivor = await withNotes(undefined, url);
      await add(survivor, 'a');
      const relay = await startRelay(url);
      const vanishing = await engine.open({ timeoutMs: 1000 }, relay.url);
      const lockAndVanish = async (tx) => {
        await tx.query('update notes set n = 1');
        relay.severed = true;
      };
      while (!relay.severed) await failure(vanishing.transaction(lockAndVanish));
      await survivor.query('update notes set n = n + 10');
      expect(await column(survivor, 'select n from notes')).toEqual([10]);
    });

    test('callers that gave up on a lock leave no connections waiting on the server', async () => {
      const url = await engine.server.createDatabase();
      const holder = await withNotes(undefined, url);
      await add(holder, 'a');
      const waiter = await engine.open({ timeoutMs: 1000 }, url);
      const waiting = {
        postgres: "select 1 from pg_stat_activity where wait_event_type = 'Lock'",
        mysql: "select 1 from information_schema.processlist where info like 'update notes%'",
      }[dialect];
      await holder.transaction(async (tx) => {
        await tx.query('update notes set n = 1');
        await failure(waiter.transaction((other) => other.query('update notes set n = 2')));
        await expect.poll(() => column(holder, waiting), { timeout: 20_000 }).toEqual([]);
      });
    });

    test("a transaction with a longer time-out outlasts the server's usual limit", async () => {
      const database = await withNotes({ timeoutMs: 1000 });
      const slow = (tx) => add(tx, 'a').then(() => sleep(2300));
      await database.transaction(slow, { timeoutMs: 30_000 });
      await expect.poll(() => bodies(database), { timeout: 20_000 }).toEqual(['a']);
    });

    test("a server's own defaults neither hide a commit nor hold one back", async () => {
      const url = await engine.server.createDatabase();
      const other = await withNotes(undefined, url);
      if (dialect === 'postgres') {
        const name = new URL(url).pathname.slice(1);
        await other.query(
          `alter database ${name} set default_transaction_isolation = 'repeatable read'`,
        );
      } else {
        await other.query('set global autocommit = 0');
        onTestFinished(async () => void (await other.query('set global autocommit = 1')));
        const pool = mysql.createPool(url);
        onTestFinished(() => pool.end());
        await expect(add(await openDatabase(pool), 'lost')).rejects.toThrow('autocommit off');
      }
      const database = await engine.open({}, url);
      await add(database, 'a');
      expect(await bodies(other)).toEqual(['a']);
      await database.transaction(async (tx) => {
        await bodies(tx);
        await add(other, 'b');
        expect(await bodies(tx)).toEqual(['a', 'b']);
      });
    });

    test('a wrong password is an outage and is not quoted', async () => {
      const database = await engine.open({}, engine.server.url.replace('throwaway', 'mistaken'));
      const error = await failure(database.query('select 1'));
      expect(error.code).toBe('unavailable');
      expect(inspect(error)).not.toContain('mistaken');
    });
  });
});

test.each([
  'postgres://ann:hunter2/x@127.0.0.1/db',
  'postgres://ann:a@hunter2/x@127.0.0.1/db',
  'mysql://ann:1#hunter2@127.0.0.1/db',
  'mysql://ann:hunter2%@127.0.0.1/db',
  'jdbc:postgresql://127.0.0.1/db?password=hunter2',
  'sqlite://hunter2',
  'hunter2',
  undefined,
  { password: 'hunter2' },
])('the source %j is refused without being quoted', async (source) => {
  const error = await failure(openDatabase(source));
  expect(error).toBeInstanceOf(ConfigurationError);
  expect(inspect(error)).not.toContain('hunter2');
});

test('calls beyond the bound of the queue are refused at once', async () => {
  const database = await openDatabase('sqlite::memory:', { timeoutMs: 50_000 });
  const calls = Array.from({ length: 10_005 }, () => database.query('select 1'));
  const refused = (await Promise.allSettled(calls)).filter((call) => call.status === 'rejected');
  expect(refused.map((call) => call.reason.code)).toEqual(Array(4).fill('unavailable'));
  await database.close();
});
