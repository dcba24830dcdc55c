// Only compiled: each translator must fit its library's own types, with no cast.
import { aliasedTable, eq, sql } from 'drizzle-orm';
import type { NodePgDatabase } from 'drizzle-orm/node-postgres';
import { integer, pgTable, text } from 'drizzle-orm/pg-core';
import type { Knex } from 'knex';
import type { Collection, ObjectId } from 'mongodb';
import type { Repository } from 'typeorm';
import {
  policy,
  toDrizzle,
  toKnex,
  toMongo,
  toPrisma,
  toTypeOrm,
} from '../../../dist/permissions/policy/index.js';
import type { PrismaClient } from '../dist/types/client/client.ts';

interface Doc {
  id: number;
  owner: string;
  teamId: ObjectId;
  shares: { username: string }[];
}

declare const teamId: ObjectId;
const documents = policy<Doc>('Document', (rules) => rules.allow('read', { teamId }));
const filter = await documents.filter('read');

declare const drizzle: NodePgDatabase;
const table = pgTable('documents', { id: integer(), owner: text() });
const shares = { table: pgTable('shares', { documentId: integer() }), on: { documentId: 'id' } };
const options = {
  orm: { sql, aliasedTable },
  dialect: 'postgres',
  table,
  relations: { shares },
} as const;
await drizzle
  .select()
  .from(table)
  .where(toDrizzle(filter, options, eq(table.id, 1)));
await drizzle.delete(table).where(toDrizzle(filter, options));

declare const knex: Knex;
export const byKnex: Doc[] = await toKnex(
  filter,
  { table: 'documents' },
  knex<Doc>('documents'),
).limit(9);

declare const repository: Repository<Doc>;
export const byTypeOrm: Doc[] = await toTypeOrm(
  filter,
  repository.createQueryBuilder('d'),
).getMany();
await toTypeOrm(filter, repository.createQueryBuilder().delete()).execute();

declare const prisma: PrismaClient;
const where = toPrisma(filter, { dialect: 'postgres' });
await prisma.document.findMany({ where });
await prisma.document.findMany({ where: { AND: [where, { owner: 'ann' }] } });
await prisma.document.delete({ where: { id: 1, ...where } });

declare const collection: Collection<Doc>;
await collection.find(toMongo(filter)).toArray();
await collection.deleteMany({ $and: [toMongo(filter), { owner: 'ann' }] });
