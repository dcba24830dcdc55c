import { PrismaLibSql } from '@prisma/adapter-libsql';
import { PrismaMariaDb } from '@prisma/adapter-mariadb';
import { PrismaPg } from '@prisma/adapter-pg';
import { aliasedTable, gt, sql } from 'drizzle-orm';
import knex from 'knex';
import KnexSqlite from 'knex/lib/dialects/better-sqlite3/index.js';
import Sqlite from 'libsql';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { toDrizzle, toKnex, toPrisma, toTypeOrm } from 'wardkeep/policy';
import { expectAgreement } from '../policy/support/agreement.js';
import { filterUnder } from '../policy/support/callers.js';
import { ANNS, createTables, FEW, idsOf, loadRows, mapping } from '../policy/support/database.js';
import { RELATIONS } from '../policy/support/random.js';
import { sqlEngines } from '../support/servers/sql-engines.js';
import { openDrizzle } from './support/drizzle.js';
import { generatePrisma } from './support/prisma.js';
import { openTypeOrm } from './support/typeorm.js';

const ids = async (rows) => (await rows).map(({ id }) => id).sort((a, b) => a - b);

class KnexOnLibsql extends KnexSqlite {
  _driver() {
    return Sqlite;
  }
}

/** The paths of the fields with these names, through every relation. */
function pathsTo(names, type = 'document', depth = 3) {
  const deeper = Object.entries(depth > 0 ? RELATIONS[type] : {}).flatMap(([field, [target]]) =>
    pathsTo(names, target, depth - 1).map((path) => `${field}.${path}`),
  );
  return [...names, ...deeper];
}

for (const { name, dialect, start } of sqlEngines) {
  describe(name, () => {
    let server, database, url, anns, nothing;
    const load = (rows) => loadRows(database, rows);

    /** `touch` sets `touched` to 1, and `remove` deletes the documents after the first. */
    async function expectLimitedWrites({ touch, remove, filter = anns }, on = database) {
      await loadRows(on, FEW);
      await touch(nothing);
      await remove(nothing);
      expect(await idsOf(on, 'select id from documents where touched = 0 order by id')).toEqual([
        1, 2, 3, 4,
      ]);
      await touch(filter);
      expect(await idsOf(on, 'select id from documents where touched = 1 order by id')).toEqual([
        1, 2,
      ]);
      await remove(filter);
      expect(await idsOf(on, 'select id from documents order by id')).toEqual([1, 3, 4]);
    }

    beforeAll(async () => {
      server = await start();
      url = await server.createDatabase();
      database = await createTables(url);
      await database.query('alter table shares add deleted_at timestamp null');
      [anns, nothing] = [await filterUnder(...ANNS), await filterUnder()];
    });

    afterAll(async () => {
      await database?.close();
      await server?.dispose();
    });

    describe('Drizzle', () => {
      let db, documents, where;
      const select = (condition) =>
        ids(db.select({ id: documents.id }).from(documents).where(condition));

      beforeAll(() => {
        const opened = openDrizzle(database, url);
        [db, documents] = [opened.db, opened.mapping.table];
        const options = { ...opened.mapping, dialect, orm: { sql, aliasedTable } };
        where = (filter, also) => toDrizzle(filter, options, also);
        return opened.close;
      });

      test('finds the records that can() allows', () =>
        expectAgreement({ load, select: (filter) => select(where(filter)) }));

      test('finds them through db.query too', () =>
        expectAgreement({
          load,
          select: (filter) =>
            ids(db.query.documents.findMany({ columns: { id: true }, where: where(filter) })),
          numRuns: 2,
        }));

      test('limits an update and a delete', () =>
        expectLimitedWrites({
          touch: (filter) => db.update(documents).set({ touched: 1 }).where(where(filter)),
          remove: (filter) => db.delete(documents).where(where(filter, gt(documents.id, 1))),
        }));

      test('a raw "or" does not escape the filter', async () => {
        await load(FEW);
        expect(await select(where(anns, sql`id = 2 or id = 3`))).toEqual([2]);
      });

      test('refuses a field that the table lacks', async () => {
        const filter = await filterUnder(['allow', { constructor: 'x' }]);
        expect(() => where(filter)).toThrow('no column with the key "constructor"');
      });
    });

    describe('Knex', () => {
      let db;
      const limited = (filter, query = db('documents')) => toKnex(filter, mapping, query);

      beforeAll(() => {
        db = knex(
          {
            postgres: { client: 'pg', connection: url },
            mysql: { client: 'mysql2', connection: { uri: url.split('?')[0], timezone: 'Z' } },
            sqlite: {
              client: KnexOnLibsql,
              connection: { filename: url.slice('sqlite:'.length) },
              useNullAsDefault: true,
            },
          }[dialect],
        );
        return () => db.destroy();
      });

      test('finds the records that can() allows', () =>
        expectAgreement({ load, select: (filter) => ids(limited(filter).select('id')) }));

      test('limits an update and a delete', () =>
        expectLimitedWrites({
          touch: (filter) => limited(filter).update({ touched: 1 }),
          remove: (filter) => limited(filter).where('id', 2).orWhere('id', 3).delete(),
        }));

      test('no "or" escapes the filter: earlier, later, raw, in a clone or in a subquery', async () => {
        await load(FEW);
        const queries = [
          limited(anns, db('documents').where('id', 3).orWhere('id', 2)),
          limited(anns, db('documents').where('id', 2)).orWhere('id', 3),
          limited(anns).whereRaw('id = 2 or id = 3'),
          limited(anns).where('id', 2).clone().clearOrder().clone().orWhere('id', 3),
          limited(anns).where('id', 1).clearWhere().orWhereIn('id', [2, 3]),
          db('documents').whereIn('id', limited(anns).select('id').where('id', 2).orWhere('id', 3)),
          limited(anns, limited(await filterUnder(['allow', { owner: 'bob' }]))).orWhere(
            'id',
            '>',
            0,
          ),
        ];
        for (const query of queries) expect(await ids(query), String(query)).toEqual([2]);
      });

      test("a clone's conditions stay its own", async () => {
        await load(FEW);
        const query = limited(anns).where('id', '>', 0);
        expect(await ids(query.clone().where('id', 1))).toEqual([1]);
        expect(await ids(query)).toEqual([1, 2]);
      });

      test('refuses what is not a query', () => {
        expect(() => limited(anns, db)).toThrow('toKnex takes a query');
      });
    });

    describe('TypeORM', () => {
      let source;
      const query = (entity = 'Document') => source.getRepository(entity).createQueryBuilder('d');

      beforeAll(async () => {
        source = await openTypeOrm(dialect, url);
        return () => source.destroy();
      });

      test('finds the records that can() allows', () =>
        expectAgreement({
          load,
          select: (filter) => ids(toTypeOrm(filter, query().select('d.id')).getMany()),
        }));

      test('limits an update and a delete', () =>
        expectLimitedWrites({
          touch: (filter) => toTypeOrm(filter, query().update().set({ touched: 1 })).execute(),
          remove: (filter) =>
            toTypeOrm(filter, query()).delete().where('id = 2 or id = 3').execute(),
        }));

      test('no "or" escapes the filter, and no "where" replaces it', async () => {
        await load(FEW);
        const bobs = await filterUnder(['allow', { owner: 'bob' }]);
        const queries = [
          toTypeOrm(anns, query().where('d.id = 3').orWhere('d.id = 2')),
          toTypeOrm(anns, query().where({ id: 2 })).orWhere({ id: 3 }),
          toTypeOrm(anns, query()).where('d.id = 2 or d.id = 3'),
          toTypeOrm(anns, query()).andWhere('d.id = 2').clone().orWhere('d.id = 3'),
          toTypeOrm(anns, query()).setFindOptions({ where: [{ id: 2 }, { id: 3 }] }),
          toTypeOrm(anns, toTypeOrm(bobs, query())).orWhere('d.id > 0'),
        ];
        for (const one of queries) expect(await ids(one.getMany()), one.getSql()).toEqual([2]);
      });

      test('limits a page with joins, and its count', async () => {
        await load(FEW);
        const page = toTypeOrm(anns, query().leftJoinAndSelect('d.shares', 's'))
          .orderBy('d.id', 'DESC')
          .take(1);
        expect(await page.getManyAndCount()).toMatchObject([
          [{ id: 2, shares: [{ username: 'ann' }] }],
          2,
        ]);
      });

      test('a soft-deleted share grants nothing', async () => {
        await load(FEW);
        await source.getRepository('Share').softDelete(1);
        expect(await ids(toTypeOrm(anns, query()).getMany())).toEqual([1]);
      });

      test('follows a many-to-many relation from its other side', async () => {
        const links = [
          { documentId: 1, tagId: 2 },
          { documentId: 2, tagId: 1 },
        ];
        await load({ ...FEW, tags: [{ id: 1 }, { id: 2 }], document_tags: links });
        const filter = await filterUnder(['allow', { documents: { some: { owner: 'ann' } } }]);
        expect(await ids(toTypeOrm(filter, query('Tag')).getMany())).toEqual([2]);
      });

      test('refuses a field that the entity lacks', () => {
        expect(() => toTypeOrm(anns, query('Tag'))).toThrow('Tag has no column "owner"');
      });
    });

    describe('Prisma', () => {
      const options = {
        dialect,
        required: pathsTo(['owner', 'document']),
        exactText: pathsTo(['owner', 'status', 'name', 'username']),
      };
      let exact, prisma;

      beforeAll(async () => {
        const url = await server.createDatabase();
        exact = await createTables(url, { exact: true });
        const quoted = (name) => (dialect === 'mysql' ? name : `"${name}"`);
        await exact.query(
          `create view ${quoted('_DocumentToTag')} as select document_id as ${quoted('A')}, tag_id as ${quoted('B')} from document_tags`,
        );
        const { PrismaClient } = await import(await generatePrisma(dialect));
        const adapter = {
          postgres: () => new PrismaPg({ connectionString: url }),
          mysql: () => new PrismaMariaDb(url),
          sqlite: () => new PrismaLibSql({ url: url.replace('sqlite:', 'file:') }),
        }[dialect]();
        prisma = new PrismaClient({ adapter });
        return () => Promise.all([prisma.$disconnect(), exact.close()]);
      });

      async function loadExact(rows) {
        await loadRows(exact, rows);
        // The form in which Prisma writes a date.
        if (dialect === 'sqlite')
          await exact.query("update documents set due_at = replace(due_at, ' ', 'T') || '+00:00'");
      }
      const select = (where) => ids(prisma.document.findMany({ select: { id: true }, where }));

      test('finds the records that can() allows', () =>
        expectAgreement({
          load: loadExact,
          select: (filter) => select(toPrisma(filter, options)),
        }));

      test('limits an update and a delete', async () =>
        expectLimitedWrites(
          {
            // On MariaDB, Prisma writes invalid SQL for a write that reads its own table.
            filter: await filterUnder(ANNS[0], [
              'allow',
              { shares: { some: { username: 'ann' } } },
            ]),
            touch: (filter) =>
              prisma.document.updateMany({
                where: toPrisma(filter, options),
                data: { touched: 1 },
              }),
            remove: (filter) =>
              prisma.document.deleteMany({
                where: { id: { gt: 1 }, ...toPrisma(filter, options) },
              }),
          },
          exact,
        ));

      test('"nothing" stays nothing when it is nested, and an OR does not escape', async () => {
        await loadRows(exact, FEW);
        const OR = [{ id: 2 }, { id: 3 }];
        expect(await select({ AND: [toPrisma(nothing, options), { OR }] })).toEqual([]);
        expect(await select({ ...toPrisma(anns, options), OR })).toEqual([2]);
      });

      test('a required field that was not declared is an error, not a wrong list', async () => {
        const filter = await filterUnder(['allow', { owner: { not: 'ann' } }]);
        await expect(select(toPrisma(filter, { ...options, required: [] }))).rejects.toThrow(
          'owner',
        );
      });
    });
  });
}
