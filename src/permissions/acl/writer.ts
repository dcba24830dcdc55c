// The statements that change the tables. Each runs inside a transaction, and checks no permission.
import type { Queryable, SqlValue } from '../../storage/sql/index.js';
import { AclError } from './acl-error.js';
import {
  type Acl,
  nameOf,
  type RowId,
  type Sid,
  sidKey,
  type StoredAcl,
  type StoredEntry,
} from './model.js';
import { inBatches, placeholders } from './reader.js';

/** An ACL as it is to be. */
export interface AclState {
  readonly owner: Sid | null;
  readonly parentRowId: RowId | null;
  readonly inheriting: boolean;
  readonly entries: readonly StoredEntry[];
}

const ENTRIES_PER_INSERT = 100;

/** Makes other changes of this ACL wait. A SQLite transaction already has the file to itself. */
export async function lockAcl(transaction: Queryable, rowId: RowId): Promise<void> {
  // On PostgreSQL the weaker lock lets children be added meanwhile.
  const lock = { sqlite: '', postgres: 'for no key update', mysql: 'for update' }[
    transaction.dialect
  ];
  await transaction.query(`select id from acl_object_identity where id = ? ${lock}`, [rowId]);
}

/** Adds an ACL. */
export async function insertAcl(
  transaction: Queryable,
  { type, id }: Acl['object'],
  state: AclState,
  classIdType: string | undefined,
): Promise<void> {
  const more = classIdType === undefined ? {} : { class_id_type: classIdType };
  const classId = await findOrAdd(transaction, 'acl_class', { class: type }, more);
  const sids = await sidIds(transaction, state);
  const rowId = await transaction.insert(
    `insert into acl_object_identity
    (object_id_class, object_id_identity, parent_object, owner_sid, entries_inheriting) values (?, ?, ?, ?, ?)`,
    [classId, id, state.parentRowId, sids(state.owner), state.inheriting],
  );
  await insertEntries(transaction, rowId, state.entries, sids);
}

/** Rewrites an ACL and all its entries, as Spring does. */
export async function updateAcl(
  transaction: Queryable,
  { rowId, entries }: StoredAcl,
  state: AclState,
): Promise<void> {
  const sids = await sidIds(transaction, state);
  await transaction.query(
    'update acl_object_identity set parent_object = ?, owner_sid = ?, entries_inheriting = ? where id = ?',
    [state.parentRowId, sids(state.owner), state.inheriting, rowId],
  );
  if (entries.length > 0)
    await transaction.query('delete from acl_entry where acl_object_identity = ?', [rowId]);
  await insertEntries(transaction, rowId, state.entries, sids);
}

/** Removes an ACL and its descendants, the deepest first. */
export async function deleteAcl(
  transaction: Queryable,
  rowId: RowId,
  descendants: readonly RowId[][],
): Promise<void> {
  // Its own parent may be among its descendants.
  await transaction.query('update acl_object_identity set parent_object = null where id = ?', [
    rowId,
  ]);
  for (const batch of [[rowId], ...descendants].reverse().flatMap((level) => inBatches(level))) {
    const list = placeholders(batch);
    await transaction.query(`delete from acl_entry where acl_object_identity in (${list})`, batch);
    await transaction.query(`delete from acl_object_identity where id in (${list})`, batch);
  }
}

/** Removes a sid's entries everywhere, and gives what it owned to another. */
export async function replaceSid(transaction: Queryable, sid: Sid, newOwner: Sid): Promise<void> {
  const rowId = (await knownSids(transaction, [sid])).get(sidKey(sid));
  if (rowId === undefined) return;
  const ownerId = await findOrAdd(transaction, 'acl_sid', sidRow(newOwner));
  // Locks its ACLs, so that a change which is under way cannot write the entries back.
  await transaction.query(
    `update acl_object_identity set entries_inheriting = entries_inheriting
    where id in (select acl_object_identity from acl_entry where sid = ?)`,
    [rowId],
  );
  await transaction.query('update acl_object_identity set owner_sid = ? where owner_sid = ?', [
    ownerId,
    rowId,
  ]);
  await transaction.query('delete from acl_entry where sid = ?', [rowId]);
  await transaction.query('delete from acl_sid where id = ?', [rowId]);
}

type SidIds = (sid: Sid | null) => RowId | null;

async function insertEntries(
  transaction: Queryable,
  rowId: RowId,
  entries: readonly StoredEntry[],
  sids: SidIds,
): Promise<void> {
  const rows = entries.map(({ sid, mask, granting, auditSuccess, auditFailure }, order) => [
    ...[rowId, order, sids(sid), mask],
    ...[granting, auditSuccess, auditFailure],
  ]);
  for (const batch of inBatches(rows, ENTRIES_PER_INSERT)) {
    await transaction.query(
      `insert into acl_entry (acl_object_identity, ace_order, sid, mask, granting, audit_success, audit_failure)
      values ${batch.map((row) => `(${placeholders(row)})`).join(', ')}`,
      batch.flat(),
    );
  }
}

async function sidIds(transaction: Queryable, { owner, entries }: AclState): Promise<SidIds> {
  const sids = [owner ?? [], entries.map(({ sid }) => sid)].flat();
  const ids = await knownSids(transaction, sids);
  // In one order, so that two transactions do not wait for each other.
  for (const sid of sids.sort((a, b) => (sidKey(a) < sidKey(b) ? -1 : 1))) {
    if (!ids.has(sidKey(sid)))
      ids.set(sidKey(sid), await findOrAdd(transaction, 'acl_sid', sidRow(sid)));
  }
  return (sid) => sid && (ids.get(sidKey(sid)) ?? null);
}

async function knownSids(
  transaction: Queryable,
  sids: readonly Sid[],
): Promise<Map<string, RowId>> {
  const ids = new Map<string, RowId>();
  for (const names of inBatches([...new Set(sids.map(nameOf))])) {
    const { rows } = await transaction.query<{ id: RowId; sid: string; principal: unknown }>(
      `select id, sid, principal from acl_sid where sid in (${placeholders(names)})`,
      names,
    );
    for (const { id, sid, principal } of rows)
      ids.set(sidKey(principal === true ? { user: sid } : { authority: sid }), id);
  }
  return ids;
}

function sidRow(sid: Sid): Record<string, SqlValue> {
  return { sid: nameOf(sid), principal: 'user' in sid };
}

/** The row with exactly these values, which another transaction may be adding at the same time. */
async function findOrAdd(
  transaction: Queryable,
  table: 'acl_class' | 'acl_sid',
  key: Record<string, SqlValue>,
  more: Record<string, SqlValue | undefined> = {},
): Promise<RowId> {
  const isMysql = transaction.dialect === 'mysql';
  const names = Object.keys(key);
  const select = `select id, ${names.join(', ')} from ${table} where ${names.map((name) => `${name} = ?`).join(' and ')}`;
  let [row] = (await transaction.query(select, Object.values(key))).rows;
  if (!row) {
    const all = { ...key, ...more };
    const values = Object.values(all) as SqlValue[];
    await transaction.query(
      `insert into ${table} (${Object.keys(all).join(', ')}) values (${placeholders(values)})
      ${isMysql ? 'on duplicate key update id = id' : 'on conflict do nothing'}`,
      values,
    );
    [row] = (await transaction.query(select, Object.values(key))).rows;
  }
  if (row && names.every((name) => row[name] === key[name])) return row.id as RowId;
  throw new AclError(
    'name_conflict',
    `${table} has a name that its collation takes for this one. Give the column a binary collation.`,
  );
}
