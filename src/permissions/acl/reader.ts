import type { Queryable, SqlValue } from '../../storage/sql/index.js';
import { namesIn, type Question } from './decision.js';
import { type Acl, objectKey, type RowId, type Sid, type StoredAcl } from './model.js';

interface Row {
  id: RowId;
  type: string;
  object_id: string | RowId;
  parent_object: RowId | null;
  entries_inheriting: unknown;
  owner_name: string | null;
  owner_is_user: unknown;
  entry_id: RowId | null;
  sid_name: string;
  sid_is_user: unknown;
  mask: number;
  granting: unknown;
  audit_success: unknown;
  audit_failure: unknown;
}

/** A condition and its parameters. */
type Clause = readonly [sql: string, parameters: readonly SqlValue[]];

const BATCH_SIZE = 500;

/** `?, ?, ?` for a list. */
export function placeholders(list: readonly unknown[]): string {
  return list.map(() => '?').join(', ');
}

/** A list in parts that one statement can take. */
export function inBatches<T>(list: readonly T[], size = BATCH_SIZE): T[][] {
  return Array.from({ length: Math.ceil(list.length / size) }, (_, index) =>
    list.slice(index * size, (index + 1) * size),
  );
}

/**
 * ACLs with `maxDepth` of their ancestors, by `objectKey`, in one query for each 500 of a type. With
 * a `question`, entries that cannot answer it are left out.
 */
export async function loadAcls(
  database: Queryable,
  objects: readonly Acl['object'][],
  maxDepth: number,
  question?: Question,
): Promise<Map<string, StoredAcl>> {
  const idsByType = new Map<string, Set<string>>();
  for (const { type, id } of objects)
    idsByType.set(type, (idsByType.get(type) ?? new Set<string>()).add(id));
  const found = new Map<string, StoredAcl>();
  for (const [type, ids] of idsByType) {
    for (const batch of inBatches([...ids])) {
      const asked = new Set(batch);
      for (const acl of await loadBatch(database, type, batch, maxDepth, question)) {
        // The database may ignore letter case, and an ancestor comes without all of its own.
        const key = objectKey(acl.object);
        if (acl.object.type === type && asked.has(acl.object.id)) found.set(key, acl);
      }
    }
  }
  return found;
}

/** One ACL with its ancestors, or undefined. */
export async function loadAcl(
  database: Queryable,
  object: Acl['object'],
  maxDepth: number,
): Promise<StoredAcl | undefined> {
  return (await loadAcls(database, [object], maxDepth)).get(objectKey(object));
}

/** The records whose parent is this ACL. */
export async function loadChildren(
  database: Queryable,
  { rowId }: StoredAcl,
): Promise<Acl['object'][]> {
  const { rows } = await database.query<Pick<Row, 'type' | 'object_id'>>(
    `select c.class as type, o.object_id_identity as object_id
    from acl_object_identity o join acl_class c on c.id = o.object_id_class
    where o.parent_object = ? order by o.id`,
    [rowId],
  );
  return rows.map(({ type, object_id }) => ({ type, id: String(object_id) }));
}

/** The keys of an ACL's descendants: its children, then theirs, and so on. */
export async function loadDescendants(
  database: Queryable,
  { rowId }: StoredAcl,
): Promise<RowId[][]> {
  const levels: RowId[][] = [];
  for (let parents = [rowId]; ;) {
    const children: RowId[] = [];
    for (const batch of inBatches(parents)) {
      const { rows } = await database.query<{ id: RowId }>(
        `select id from acl_object_identity where parent_object in (${placeholders(batch)})`,
        batch,
      );
      // Each row has one parent, so a cycle can only lead back to the start.
      for (const { id } of rows) if (id !== rowId) children.push(id);
    }
    if (children.length === 0) return levels;
    levels.push((parents = children));
  }
}

async function loadBatch(
  database: Queryable,
  type: string,
  ids: readonly string[],
  maxDepth: number,
  question: Question | undefined,
): Promise<Iterable<StoredAcl>> {
  const [relevant, parameters] = question ? relevantEntries(question) : ['1 = 1', []];
  const { rows } = await database.query<Row>(
    `with recursive ancestry (id, parent, depth) as (
      select o.id, o.parent_object, 0
      from acl_object_identity o join acl_class c on c.id = o.object_id_class
      where c.class = ? and o.object_id_identity in (${placeholders(ids)})
      union
      select o.id, o.parent_object, a.depth + 1
      from ancestry a join acl_object_identity o on o.id = a.parent
      where a.depth < ${maxDepth})
    select o.id, c.class as type, o.object_id_identity as object_id, o.parent_object,
      o.entries_inheriting, w.sid as owner_name, w.principal as owner_is_user, e.id as entry_id,
      s.sid as sid_name, s.principal as sid_is_user, e.mask, e.granting, e.audit_success, e.audit_failure
    from (select distinct id from ancestry) a
    join acl_object_identity o on o.id = a.id
    join acl_class c on c.id = o.object_id_class
    left join acl_sid w on w.id = o.owner_sid
    left join acl_entry e on e.acl_object_identity = o.id and ${relevant}
    left join acl_sid s on s.id = e.sid
    order by o.id, e.ace_order`,
    [type, ...ids, ...parameters],
  );
  const acls = new Map<RowId | null, StoredAcl>();
  for (const row of rows) {
    const acl = acls.get(row.id) ?? aclIn(row);
    acls.set(row.id, acl);
    if (row.entry_id === null) continue;
    acl.entries.push({
      rowId: row.entry_id,
      sid: sidOf(row.sid_name, row.sid_is_user),
      mask: row.mask,
      granting: row.granting === true,
      auditSuccess: row.audit_success === true,
      auditFailure: row.audit_failure === true,
    });
  }
  for (const acl of acls.values()) acl.parent = acls.get(acl.parentRowId);
  return acls.values();
}

/** It may let too many through, as names are compared exactly afterwards. */
function relevantEntries(question: Question): Clause {
  const names = namesIn(question);
  if (names.length === 0) return ['1 = 0', []];
  const isOwn = `e.sid in (select id from acl_sid where sid in (${placeholders(names)}))`;
  const isDenial = question.caller.delegated ? 'or e.granting <> true' : '';
  return [`e.mask in (${question.masks.join(', ')}) and (${isOwn} ${isDenial})`, names];
}

function aclIn(row: Row): StoredAcl {
  return {
    rowId: row.id,
    object: { type: row.type, id: String(row.object_id) },
    owner: row.owner_name === null ? null : sidOf(row.owner_name, row.owner_is_user),
    inheriting: row.entries_inheriting === true,
    parentRowId: row.parent_object,
    parent: undefined,
    entries: [],
  };
}

function sidOf(name: string, isUser: unknown): Sid {
  return isUser === true ? { user: name } : { authority: name };
}
