import { CamelCasePlugin, Kysely, MysqlDialect, PostgresDialect, sql, SqliteDialect } from 'kysely';
import Sqlite from 'libsql';
import mysql from 'mysql2';
import pg from 'pg';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { toKysely, toSql } from 'wardkeep/policy';
import { sqlEngines } from '../support/servers/sql-engines.js';
import { expectAgreement } from './support/agreement.js';
import { filterUnder } from './support/callers.js';
import { ANNS, createTables, FEW, idsOf, loadRows, mapping } from './support/database.js';

/** libsql does not say whether a statement gives rows, which Kysely asks. */
function sqliteHandle(path) {
  const handle = new Sqlite(path);
  const prepare = (text) => {
    const statement = handle.prepare(text);
    return {
      reader: text.startsWith('select'),
      all: (values) => statement.all(values),
      run: (values) => statement.run(values),
    };
  };
  return { prepare, close: () => handle.close() };
}

const KYSELY = {
  sqlite: (url) => new SqliteDialect({ database: sqliteHandle(url.slice('sqlite:'.length)) }),
  postgres: (url) => new PostgresDialect({ pool: new pg.Pool({ connectionString: url }) }),
  mysql: (url) =>
    new MysqlDialect({ pool: mysql.createPool({ uri: url.split('?')[0], timezone: 'Z' }) }),
};

for (const { name, dialect, installed, start } of sqlEngines) {
  describe.skipIf(!installed)(name, () => {
    const options = { ...mapping, dialect };
    let server, database, kysely, url;
    const load = (rows) => loadRows(database, rows);

    function select(filter, how = options, rest = 'order by id') {
      const { sql, parameters } = toSql(filter, how);
      return idsOf(database, `select id from documents where ${sql} ${rest}`, parameters);
    }
    const selectUnder = async (...rules) => select(await filterUnder(...rules));
    const ids = async (query) =>
      (await query.select('id').orderBy('id').execute()).map(({ id }) => id);

    beforeAll(async () => {
      server = await start();
      url = await server.createDatabase();
      database = await createTables(url);
      kysely = new Kysely({ dialect: KYSELY[dialect](url) });
    });

    afterAll(async () => {
      await kysely?.destroy();
      await database?.close();
      await server?.dispose();
    });

    test('toSql finds the records that can() allows', () => expectAgreement({ load, select }));

    test('toKysely finds the records that can() allows', () =>
      expectAgreement({
        load,
        select: (filter) => ids(kysely.selectFrom('documents').where(toKysely(filter, options))),
      }));

    if (dialect === 'postgres') {
      const relations = Object.entries(mapping.relations).map(([field, relation]) => [
        field,
        { ...relation, selective: true },
      ]);
      const selective = { ...options, relations: Object.fromEntries(relations) };

      test('selective relations change no answer', () =>
        expectAgreement({ load, select: (filter) => select(filter, selective) }));

      test('numbers its placeholders for pg', async () => {
        await load(FEW);
        const { sql, parameters } = toSql(await filterUnder(...ANNS), {
          ...selective,
          numberFrom: 2,
        });
        const client = new pg.Client(url);
        await client.connect();
        const text = `select id from public.documents where id > $1 and ${sql}`;
        const { rows } = await client.query(text, [1, ...parameters]).finally(() => client.end());
        expect(rows).toEqual([{ id: 2 }]);
      });

      test("Kysely's withSchema reaches the related tables", async () => {
        await load(FEW);
        await database.query('create schema other');
        await database.query('create table other.documents as select * from documents');
        await database.query('create table other.shares as select * from shares where false');
        const condition = toKysely(await filterUnder(...ANNS), selective);
        expect(
          await ids(kysely.withSchema('other').selectFrom('documents').where(condition)),
        ).toEqual([1]);
        expect(await ids(kysely.selectFrom('documents').where(condition))).toEqual([1, 2]);
      });
    }

    test('the columns of these tests do ignore case, and the filter does not', async () => {
      await load(FEW);
      expect(
        await idsOf(database, "select id from documents where owner = 'ann' order by id"),
      ).toEqual([1, 4]);
      expect(await selectUnder(['allow', { owner: 'ann' }])).toEqual([1]);
    });

    test('a denial keeps the rows whose field is null', async () => {
      await load(FEW);
      expect(await selectUnder(['allow', {}], ['deny', { status: 'secret' }])).toEqual([1, 2, 3]);
    });

    test('no rule, denials alone and empty lists find nothing', async () => {
      await load(FEW);
      expect(await selectUnder()).toEqual([]);
      expect(await selectUnder(['deny', { status: 'secret' }])).toEqual([]);
      expect(await selectUnder(['allow', { AND: [{ OR: [] }] }])).toEqual([]);
      expect(await selectUnder(['allow', { id: { in: [] } }])).toEqual([]);
      expect(await selectUnder(['allow', {}])).toEqual([1, 2, 3, 4]);
    });

    test('"every" holds where there is no related row', async () => {
      await load(FEW);
      expect(await selectUnder(['allow', { shares: { every: { username: 'bob' } } }])).toEqual([
        1, 3, 4,
      ]);
    });

    test('pages are full and complete, however many records are shared', async () => {
      const documents = Array.from({ length: 3000 }, (_, index) => ({
        id: index + 1,
        owner: 'bob',
      }));
      const shares = documents
        .filter(({ id }) => id % 2 === 0)
        .map(({ id }) => ({ id, documentId: id, username: 'ann' }));
      await load({ documents, shares });
      const filter = await filterUnder(['allow', { shares: { some: { username: 'ann' } } }]);
      expect(await select(filter, options, 'order by id limit 3 offset 1497')).toEqual([
        2996, 2998, 3000,
      ]);
    });

    test('the largest and the deepest rules that are accepted also run', async () => {
      await load(FEW);
      const names = Array.from({ length: 9999 }, (_, index) => `user ${index}`);
      expect(await selectUnder(['allow', { owner: { in: [...names, 'ann'] } }])).toEqual([1]);
      const relations = dialect === 'sqlite' ? 5 : 6;
      let deep = { OR: names.slice(0, 970).map((owner) => ({ owner })) };
      for (let depth = 0; depth < relations; depth++) deep = { parent: { is: deep }, size: null };
      expect(await selectUnder(['allow', { owner: 'ann' }], ['allow', deep])).toEqual([1]);
      let alternating = { dueAt: { not: new Date() }, owner: 'x' };
      for (let depth = 0; depth < relations; depth++)
        alternating = { size: 1, children: { every: alternating } };
      expect(
        await selectUnder(
          ['allow', { owner: 'ann' }],
          ['allow', alternating],
          ['deny', alternating],
        ),
      ).toEqual([1]);
      const deeper = selectUnder(['allow', { parent: { is: alternating } }]);
      if (dialect === 'sqlite') await expect(deeper).rejects.toMatchObject({ code: 'too_large' });
      else expect(await deeper).toEqual([]);
    });

    test('a number does not equal text that the database would convert', async () => {
      await load(FEW);
      const found = selectUnder(['allow', { owner: 0 }]);
      if (dialect === 'postgres') await expect(found).rejects.toThrow();
      else expect(await found).toEqual([]);
    });

    test('compares a whole-number column with fractions and large numbers', async () => {
      await load(FEW);
      expect(await selectUnder(['allow', { id: { gt: 2.5, lt: 2n ** 62n } }])).toEqual([3, 4]);
    });

    test('quotes names, and reads dates as the database wrote them', async () => {
      const quote = dialect === 'mysql' ? '`' : '"';
      const odd = `a ${quote}b`;
      const [table, column] = ['order', `a ${quote}${quote}b`].map((name) => quote + name + quote);
      await database.query(`create table ${table} (id integer, ${column} timestamp)`);
      await database.query(
        `insert into ${table} values (1, '2026-01-31 12:00:00'), (2, '2026-01-31T12:00:01')`,
      );
      const filter = await filterUnder(['allow', { at: new Date('2026-01-31T12:00:00Z') }]);
      const { sql, parameters } = toSql(filter, { dialect, table: 'order', columns: { at: odd } });
      expect(await idsOf(database, `select id from ${table} where ${sql}`, parameters)).toEqual([
        1,
      ]);
    });

    test('limits an update and a delete', async () => {
      await load(FEW);
      const { sql, parameters } = toSql(await filterUnder(...ANNS), options);
      await database.query(`update documents set touched = 1 where ${sql} and id <> 1`, parameters);
      expect(await idsOf(database, 'select id from documents where touched = 1')).toEqual([2]);
      await database.query(`delete from documents where id > 1 and ${sql}`, parameters);
      expect(await idsOf(database, 'select id from documents order by id')).toEqual([1, 3, 4]);
    });

    test("limits Kysely's update and delete", async () => {
      await load(FEW);
      const condition = toKysely(await filterUnder(...ANNS), options);
      await kysely.updateTable('documents').set({ touched: 1 }).where(condition).execute();
      expect(await ids(kysely.selectFrom('documents').where('touched', '=', 1))).toEqual([1, 2]);
      await kysely.deleteFrom('documents').where(condition).where('id', '>', 1).execute();
      expect(await ids(kysely.selectFrom('documents'))).toEqual([1, 3, 4]);
    });

    test('an "or" beside the filter does not escape it in Kysely', async () => {
      await load(FEW);
      const filter = await filterUnder(...ANNS);
      const query = kysely.selectFrom('documents');
      const either = (eb) => eb('id', '=', 3).or('id', '=', 2);
      expect(await ids(query.where(either).where(toKysely(filter, options)))).toEqual([2]);
      expect(await ids(query.where(toKysely(filter, options, sql`id = 2 or id = 3`)))).toEqual([2]);
    });

    test("follows Kysely's CamelCasePlugin and an alias", async () => {
      await load(FEW);
      const filter = await filterUnder(['allow', { parentId: 1, shares: { some: {} } }]);
      const relations = { shares: { table: 'shares', on: { documentId: 'id' } } };
      const query = kysely.withPlugin(new CamelCasePlugin()).selectFrom('documents as d');
      expect(await ids(query.where(toKysely(filter, { dialect, table: 'd', relations })))).toEqual([
        2,
      ]);
    });

    // Last, since libsql keeps an EXPLAIN open, and Kysely's writes would then lock this connection out.
    test('an index on a text column is still used', async () => {
      const documents = Array.from({ length: 3000 }, (_, id) => ({ id, owner: `user ${id}` }));
      await load({ documents });
      await database.query(dialect === 'mysql' ? 'analyze table documents' : 'analyze documents');
      const { sql, parameters } = toSql(await filterUnder(['allow', { owner: 'user 7' }]), options);
      const explain = {
        sqlite: 'explain query plan',
        postgres: 'explain',
        mysql: 'explain format=json',
      }[dialect];
      const { values } = await database.query(
        `${explain} select size from documents where ${sql}`,
        parameters,
      );
      const lookup = {
        sqlite: /SEARCH documents USING INDEX documents_owner/,
        postgres: /Index Scan (using|on) documents_owner/,
        mysql: /"(key|index_name)": "documents_owner"/,
      };
      expect(values.flat().join()).toMatch(lookup[dialect]);
    });
  });
}
