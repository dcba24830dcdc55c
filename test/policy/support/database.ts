import { openDatabase } from 'wardkeep/sql';

const BLIND = {
  sqlite: 'text collate nocase',
  postgres: 'text collate blind',
  mysql: 'varchar(40)',
};
const EXACT = { sqlite: 'text', postgres: 'text', mysql: 'varchar(40) collate utf8mb4_nopad_bin' };
const TIME = { sqlite: 'datetime', postgres: 'timestamptz', mysql: 'datetime(6)' };

const documents = { table: 'documents', columns: { dueAt: 'due_at' }, relations: {} };
const folders = { table: 'folders', relations: {} };
Object.assign(folders.relations, {
  parent: { ...folders, on: { id: 'parent_id' } },
  documents: { ...documents, on: { folder_id: 'id' } },
});
Object.assign(documents.relations, {
  shares: {
    table: 'shares',
    on: { document_id: 'id' },
    relations: { document: { ...documents, on: { id: 'document_id' } } },
  },
  tags: {
    table: 'tags',
    on: { id: 'tag_id' },
    through: { table: 'document_tags', on: { document_id: 'id' } },
  },
  children: { ...documents, on: { parent_id: 'id' } },
  folder: { ...folders, on: { id: 'folder_id' } },
  parent: { ...documents, on: { id: 'parent_id' } },
});

/** The tables below, as `toSql` takes them. */
export const mapping = documents;

/** Makes the tables in an empty database. Unless `exact`, their text columns ignore case. */
export async function createTables(url, { exact = false } = {}) {
  const database = await openDatabase(url);
  const { dialect } = database;
  const text = (exact ? EXACT : BLIND)[dialect];
  if (dialect === 'sqlite') {
    // test/orms has a second copy of SQLite, and two copies in a process cannot share a WAL file.
    await database.query('pragma journal_mode = delete');
    await database.query('pragma synchronous = off');
  }
  let status = text;
  if (dialect === 'postgres' && !exact) {
    await database.query(
      "create collation blind (provider = icu, locale = 'und-u-ks-level1', deterministic = false)",
    );
    await database.query('create extension citext');
    status = 'citext';
  }
  if (dialect === 'sqlite' && !exact) status = 'text collate rtrim';
  for (const statement of [
    `create table folders (id integer primary key, name ${text}, size integer, parent_id integer)`,
    `create table documents (id integer primary key, owner ${text} not null, status ${status},
       size integer, score double precision, pinned boolean, due_at ${TIME[dialect]},
       folder_id integer, parent_id integer, touched integer not null default 0)`,
    `create table shares (id integer primary key, document_id integer not null, username ${text}, level integer)`,
    `create table tags (id integer primary key, name ${text})`,
    'create table document_tags (document_id integer, tag_id integer, primary key (document_id, tag_id))',
    'create index documents_owner on documents (owner)',
    'create index shares_username on shares (username)',
  ]) {
    await database.query(statement);
  }
  if (dialect === 'postgres') {
    // Without statistics it expects large tables, and spends seconds compiling each query.
    await database.query(`alter database ${new URL(url).pathname.slice(1)} set jit = off`);
    await database.close();
    return openDatabase(url);
  }
  return database;
}

const columnOf = (field) => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** Replaces the rows of each given table. */
export async function loadRows(database, tables) {
  for (const [table, rows] of Object.entries(tables)) {
    await database.query(`delete from ${table}`);
    if (rows.length === 0) continue;
    const fields = Object.keys(rows[0]);
    const places = rows.map(() => `(${fields.map(() => '?')})`);
    const values = rows.flatMap((row) => fields.map((field) => row[field]));
    await database.query(`insert into ${table} (${fields.map(columnOf)}) values ${places}`, values);
  }
  // Microseconds, which a Date does not have, must change no answer.
  const later = { postgres: "interval '400 microseconds'", mysql: 'interval 400 microsecond' }[
    database.dialect
  ];
  if (later)
    await database.query(`update documents set due_at = due_at + ${later} where id % 2 = 0`);
}

/** The first column of a query's rows. */
export async function idsOf(database, sql, parameters?) {
  return (await database.query(sql, parameters)).values.map(([id]) => id);
}

/** Four documents for the tests of single cases. Ann owns the first, and the second is shared with her. */
export const FEW = {
  documents: [
    { id: 1, owner: 'ann', status: null, parentId: null },
    { id: 2, owner: 'bob', status: 'draft', parentId: 1 },
    { id: 3, owner: 'bob', status: 'draft', parentId: null },
    { id: 4, owner: 'Ann', status: 'secret', parentId: null },
  ],
  shares: [{ id: 1, documentId: 2, username: 'ann' }],
};

/** Rules that give Ann the documents 1 and 2 of `FEW`, by an `OR` and through the table itself. */
export const ANNS = [
  ['allow', { owner: 'ann' }],
  ['allow', { shares: { some: { username: 'ann' } }, parent: { is: { owner: 'ann' } } }],
];
