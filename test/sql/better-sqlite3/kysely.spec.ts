import { setTimeout as sleep } from 'node:timers/promises';
import BetterSqlite3 from 'better-sqlite3';
import { Kysely, SqliteDialect } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { sqlStores } from 'wardkeep/sql';
import { newSession } from '../../web/session/store-contract.js';
import { onEachEngine } from '../engines.js';
import { count } from '../support.js';

onEachEngine((engine) => {
  async function setUp() {
    const url = await engine.server.createDatabase();
    const other = await engine.open({}, url);
    await other.query('create table notes (n integer)');
    const handle = new BetterSqlite3(url.slice('sqlite:'.length));
    const kysely = new Kysely({ dialect: new SqliteDialect({ database: handle }) });
    onTestFinished(() => kysely.destroy());
    const database = await engine.open({}, handle);
    const { sessions } = await sqlStores({ database, timeoutMs: 30_000 });
    return { kysely, other, sessions };
  }
  const addNote = (target) => target.insertInto('notes').values({ n: 1 }).execute();

  test("a logout during Kysely's transaction outlasts its rollback", async () => {
    const { kysely, other, sessions } = await setUp();
    const session = newSession();
    await sessions.create(session);
    let logout;
    const failing = kysely.transaction().execute(async (transaction) => {
      await addNote(transaction);
      logout = sessions.delete(session.id);
      await sleep(50);
      throw new Error('undo');
    });
    await expect(failing).rejects.toThrow('undo');
    await logout;
    expect(await count(other, 'wardkeep_sessions')).toBe(0);
    expect(await count(other, 'notes')).toBe(0);
  });

  test("Kysely's transactions and the stores' do not disturb each other", async () => {
    const { kysely, other, sessions } = await setUp();
    const work = Array.from({ length: 20 }, () => [
      sessions.create(newSession({ username: 'ann' })),
      kysely.transaction().execute(addNote),
    ]);
    await Promise.all(work.flat());
    expect(await count(other, 'wardkeep_sessions')).toBe(20);
    expect(await count(other, 'notes')).toBe(20);
  });
});
