// Only compiled. Each line under `@ts-expect-error` must fail to compile.
import type { Kysely } from 'kysely';
import { sql } from 'kysely';
import { configureMethodSecurity } from 'wardkeep';
import { policy, policyEvaluator, toKysely, toSql } from 'wardkeep/policy';
import type { Database } from 'wardkeep/sql';

interface Doc {
  id: number;
  owner: string;
  status: 'draft' | 'archived';
  dueAt: Date | null;
  pinned?: boolean;
  labels: string[];
  shares: { username: string; level: number }[];
  parent: Doc | null;
}

const documents = policy<Doc>('Document', async (rules, caller) => {
  rules.allow(['read', 'edit'], { owner: caller.name }, 'owner');
  rules.allow('read', { shares: { some: { username: caller.name, level: { gte: 1 } } } });
  rules.allow('read', { OR: [{ dueAt: null }, { dueAt: { lt: new Date() } }], pinned: true });
  rules.allow('read', { parent: { is: { NOT: { status: { in: ['draft'] } } } } });
  rules.allow('create');
  rules.deny('edit', { parent: { is: null }, dueAt: { not: null } });

  // @ts-expect-error a misspelt action
  rules.allow('raed');
  // @ts-expect-error a misspelt field
  rules.allow('read', { ownr: caller.name });
  // @ts-expect-error a misspelt field beside a right one
  rules.allow('read', { id: 1, ownr: caller.name });
  // @ts-expect-error a misspelt field of a relation
  rules.allow('read', { shares: { some: { level: 1, user: caller.name } } });
  // @ts-expect-error a misspelt field inside OR
  rules.allow('read', { OR: [{ id: 1, ownr: caller.name }] });
  // @ts-expect-error a misspelt value
  rules.deny('edit', { status: 'archivd' });
  // @ts-expect-error a value of another type
  rules.allow('read', { id: '1' });
  // @ts-expect-error null for a field that has none
  rules.allow('read', { owner: null });
  // @ts-expect-error text has no order
  rules.allow('read', { owner: { lt: 'b' } });
  // @ts-expect-error `is` on a list
  rules.allow('read', { shares: { is: {} } });
  // @ts-expect-error a list of values is no relation
  rules.allow('read', { labels: { some: {} } });
  // @ts-expect-error no condition is not the same as an undefined one
  rules.allow('read', undefined);
});

declare const doc: Doc, found: Doc | undefined;
export const loaded: Doc = await documents.require('read', found);
// @ts-expect-error a misspelt action
await documents.can('raed', doc);
// @ts-expect-error a record without its relations
await documents.can('read', { id: 1, owner: 'ann' });

const posts = policy<Doc, 'read' | 'publish'>(
  'Post',
  (rules, caller) => {
    if (caller) rules.allow('publish', { owner: caller.name });
    // @ts-expect-error the caller may be anonymous
    rules.allow('read', { owner: caller.name });
  },
  { anonymous: true, notFoundUnless: 'read', delegated: { publish: 'posts:write' } },
);
export const actions: ('read' | 'publish')[] = await posts.actions(doc);
// @ts-expect-error an action of another policy
await posts.filter('edit');

policy<Doc>('Note', (rules, caller) => rules.allow('read', { owner: caller.name }), {
  tenantField: 'owner',
});
// @ts-expect-error a misspelt tenantField
policy<Doc>('Note', () => {}, { tenantField: 'team' });

const filter = await documents.filter('read');
const relations = { shares: { table: 'shares', on: { document_id: 'id' } } };
const options = { dialect: 'postgres', table: 'documents', relations } as const;
declare const database: Database;
const condition = toSql(filter, { ...options, columns: { dueAt: 'due_at' } });
await database.query(condition.sql, condition.parameters);
// @ts-expect-error a misspelt field among the columns
toSql(filter, { ...options, columns: { due: 'due_at' } });
// @ts-expect-error a misspelt relation
toSql(filter, { ...options, relations: { share: relations.shares } });
// @ts-expect-error the filter must be awaited
toSql(documents.filter('read'), options);

declare const kysely: Kysely<{ documents: { id: number } }>;
kysely.selectFrom('documents').where(toKysely(filter, options, sql`id = 1`));
kysely.deleteFrom('documents').where((eb) => eb.and([toKysely(filter, options), eb('id', '=', 1)]));

configureMethodSecurity({
  permissionEvaluator: policyEvaluator([documents, posts], {
    load: { Document: async (id: number) => (id === 1 ? doc : null) },
  }),
});
