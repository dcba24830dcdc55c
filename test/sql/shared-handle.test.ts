import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'libsql';
import { expect, onTestFinished, test } from 'vitest';
import { openDatabase, sqlStores } from 'wardkeep/sql';
import { captureLog } from '../authentication/support.js';
import { newSession } from '../web/session/store-contract.js';
import { onEachEngine } from './engines.js';
import { count } from './support.js';

onEachEngine(
  (engine) => {
    async function setUp(timeoutMs = 30_000) {
      const url = await engine.server.createDatabase();
      const other = await engine.open({}, url);
      await other.query('create table notes (n integer)');
      const session = newSession();
      await (await sqlStores({ database: other, timeoutMs: 30_000 })).sessions.create(session);
      const handle = new Sqlite(url.slice('sqlite:'.length));
      const database = await openDatabase(handle, { timeoutMs });
      onTestFinished(() => database.close().then(() => void handle.close()));
      const { sessions } = await sqlStores({ database, timeoutMs, migrate: false });
      return { handle, database, other, sessions, id: session.id };
    }

    test("writes wait for the application's transaction, and outlast its rollback", async () => {
      const { handle, other, sessions, id } = await setUp();
      handle.exec('begin; insert into notes values (1)');
      expect(await sessions.load(id)).not.toBeNull();
      const next = newSession();
      const writes = [sessions.delete(id), sessions.create(next)];
      expect(await Promise.race([...writes, sleep(100, 'waiting')])).toBe('waiting');
      handle.exec('rollback');
      await Promise.all(writes);
      expect((await other.query('select id from wardkeep_sessions')).values).toEqual([[next.id]]);
      expect(await count(other, 'notes')).toBe(0);
    });

    test("a write that cannot wait fails, and leaves the application's transaction alone", async () => {
      const log = captureLog();
      const { handle, database, other } = await setUp(200);
      handle.exec('begin; insert into notes values (1)');
      const add = (target) => target.query('insert into notes values (2)');
      await expect(add(database)).rejects.toMatchObject({ code: 'unavailable' });
      await expect(database.transaction(add)).rejects.toMatchObject({ code: 'unavailable' });
      handle.exec('commit');
      expect((await other.query('select n from notes')).values).toEqual([[1]]);
      expect(JSON.stringify(log).match(/shared SQLite handle/g)).toHaveLength(1);
    });

    test('a transaction that other code has ended fails, and writes no more', async () => {
      const { handle, database, other } = await setUp();
      const ended = database.transaction(async (tx) => {
        handle.exec('rollback');
        await tx.query('insert into notes values (1)');
      });
      await expect(ended).rejects.toThrow('Other code ended');
      expect(await count(other, 'notes')).toBe(0);
    });

    test("a lock is awaited without blocking, and the handle's busy time-out is kept", async () => {
      const { handle, database, other } = await setUp();
      handle.exec('pragma busy_timeout = 40000');
      let write;
      // A blocked event loop could not end this transaction within its time-out.
      await other.transaction(async () => {
        write = database.query('insert into notes values (1)');
        await sleep(100);
        expect(handle.prepare('pragma busy_timeout').all()).toEqual([{ timeout: 40_000 }]);
      });
      expect((await write).affected).toBe(1);
    });
  },
  ['sqlite'],
);

test('a handle that is closed during a transaction fails it', async () => {
  const handle = new Sqlite(':memory:');
  const database = await openDatabase(handle);
  const closing = database.transaction(() => void handle.close());
  await expect(closing).rejects.toThrow('closed');
});
