import * as mysqlCore from 'drizzle-orm/mysql-core';
import { drizzle as onMysql } from 'drizzle-orm/mysql2';
import { drizzle as onPostgres } from 'drizzle-orm/node-postgres';
import * as pgCore from 'drizzle-orm/pg-core';
import * as sqliteCore from 'drizzle-orm/sqlite-core';
import { drizzle as onSqlite } from 'drizzle-orm/sqlite-proxy';

const sqliteTime = sqliteCore.customType({
  dataType: () => 'datetime',
  toDriver: (date) => date.toISOString().replace('T', ' ').slice(0, -1),
});

const TYPES = {
  postgres: {
    ...pgCore,
    table: pgCore.pgTable,
    real: pgCore.doublePrecision,
    time: () => pgCore.timestamp({ withTimezone: true }),
  },
  mysql: {
    ...mysqlCore,
    table: mysqlCore.mysqlTable,
    integer: mysqlCore.int,
    real: mysqlCore.double,
    time: () => mysqlCore.datetime({ fsp: 6 }),
  },
  sqlite: {
    ...sqliteCore,
    table: sqliteCore.sqliteTable,
    boolean: () => sqliteCore.integer({ mode: 'boolean' }),
    time: sqliteTime,
  },
};

/** Drizzle on the test tables, whose columns it names by its `casing` option, and their mapping. */
export function openDrizzle(database, url) {
  const { table, integer, text, real, boolean, time } = TYPES[database.dialect];
  const schema = {
    documents: table('documents', {
      id: integer(),
      owner: text(),
      status: text(),
      size: integer(),
      score: real(),
      pinned: boolean(),
      dueAt: time(),
      folderId: integer(),
      parentId: integer(),
      touched: integer(),
    }),
    folders: table('folders', {
      id: integer(),
      name: text(),
      size: integer(),
      parentId: integer(),
    }),
    shares: table('shares', {
      id: integer(),
      documentId: integer(),
      username: text(),
      level: integer(),
    }),
    tags: table('tags', { id: integer(), name: text() }),
    links: table('document_tags', { documentId: integer(), tagId: integer() }),
  };
  const documents = { table: schema.documents, relations: {} };
  const folders = { table: schema.folders, relations: {} };
  Object.assign(folders.relations, {
    parent: { ...folders, on: { id: 'parentId' } },
    documents: { ...documents, on: { folderId: 'id' } },
  });
  Object.assign(documents.relations, {
    shares: {
      table: schema.shares,
      on: { documentId: 'id' },
      relations: { document: { ...documents, on: { id: 'documentId' } } },
    },
    tags: {
      table: schema.tags,
      on: { id: 'tagId' },
      through: { table: schema.links, on: { documentId: 'id' } },
    },
    children: { ...documents, on: { parentId: 'id' } },
    folder: { ...folders, on: { id: 'folderId' } },
    parent: { ...documents, on: { id: 'parentId' } },
  });

  const config = { schema, casing: 'snake_case', mode: 'default' };
  const run = async (sql, parameters) => ({ rows: (await database.query(sql, parameters)).values });
  const db = {
    postgres: () => onPostgres(url, config),
    mysql: () => onMysql(url.split('?')[0], config),
    // This driver reads `schema` from the second argument, and `casing` from the third.
    sqlite: () => onSqlite(run, config, config),
  }[database.dialect]();
  return { db, mapping: documents, close: () => db.$client?.end() };
}
