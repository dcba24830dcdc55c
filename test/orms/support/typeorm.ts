import Sqlite from 'libsql';
import { DataSource, EntitySchema } from 'typeorm';

/** TypeORM on the test tables. Shares have a column `deleted_at` here. */
export function openTypeOrm(dialect, url) {
  const id = { type: 'integer', primary: true };
  const column = (type, name?) => ({ type, name, nullable: true });
  const time = (name) => column(dialect === 'postgres' ? 'timestamptz' : 'datetime', name);
  const one = (target, name, inverseSide?) => ({
    type: 'many-to-one',
    target,
    joinColumn: { name },
    inverseSide,
  });
  const many = (target, inverseSide) => ({ type: 'one-to-many', target, inverseSide });
  const [text, whole] = [column('text'), column('integer')];
  const entities = [
    {
      name: 'Document',
      tableName: 'documents',
      columns: {
        id,
        owner: text,
        status: text,
        size: whole,
        score: column('double precision'),
        pinned: column('boolean'),
        dueAt: time('due_at'),
        touched: whole,
      },
      relations: {
        folder: one('Folder', 'folder_id', 'documents'),
        parent: one('Document', 'parent_id', 'children'),
        children: many('Document', 'parent'),
        shares: many('Share', 'document'),
        tags: {
          type: 'many-to-many',
          target: 'Tag',
          inverseSide: 'documents',
          joinTable: {
            name: 'document_tags',
            joinColumn: { name: 'document_id' },
            inverseJoinColumn: { name: 'tag_id' },
          },
        },
      },
    },
    {
      name: 'Folder',
      tableName: 'folders',
      columns: { id, name: text, size: whole },
      relations: { parent: one('Folder', 'parent_id'), documents: many('Document', 'folder') },
    },
    {
      name: 'Share',
      tableName: 'shares',
      columns: {
        id,
        username: text,
        level: whole,
        deletedAt: { ...time('deleted_at'), deleteDate: true },
      },
      relations: { document: one('Document', 'document_id', 'shares') },
    },
    {
      name: 'Tag',
      tableName: 'tags',
      columns: { id, name: text },
      relations: { documents: { type: 'many-to-many', target: 'Document', inverseSide: 'tags' } },
    },
  ].map((entity) => new EntitySchema(entity));
  const connection = {
    postgres: { type: 'postgres', url },
    mysql: { type: 'mysql', url: url.split('?')[0], timezone: 'Z' },
    sqlite: { type: 'better-sqlite3', driver: Sqlite, database: url.slice('sqlite:'.length) },
  }[dialect];
  return new DataSource({ ...connection, entities }).initialize();
}
