import type { Queryable } from '../database.js';
import { beyond, type ExactText, MAX_ROWS_PER_USER, type StoreTables } from './store-tables.js';

/** Smaller sessions are bounded by their number alone, which spares their writes a query. */
const LARGE_SESSION_BYTES = 16 * 1024;
const MAX_LARGE_BYTES_PER_USER = 16 * 1024 * 1024;
/** Roughly what an attribute's row and index entry take beside its name and content. */
const ROW_OVERHEAD_BYTES = 128;

/** Takes the time. Sessions that have ended come last, and so go first. */
const MOST_NEEDED_FIRST = `order by case when revoked = 0 and expires_at > ? then 0 else 1 end,
  last_accessed_at desc, id`;

/** Notes the size of a session that has just been written. Gives whether it is a large one. */
export async function recordSize(
  tables: StoreTables,
  transaction: Queryable,
  id: string,
): Promise<boolean> {
  if (!(await tables.hasAddedColumns(transaction))) return false;
  const bytesOf = (column: string): string =>
    tables.dialect === 'sqlite' ? `length(cast(${column} as blob))` : `octet_length(${column})`;
  const { values } = await transaction.query(
    `select large_bytes, (
        select sum(${bytesOf('name')} + ${bytesOf('content')} + ${ROW_OVERHEAD_BYTES})
        from wardkeep_session_attributes where session_id = ?) as bytes
      from wardkeep_sessions where id = ?`,
    [id, id],
  );
  const [recorded, bytes] = values[0] ?? [];
  const size = Number(bytes) > LARGE_SESSION_BYTES ? Number(bytes) : null;
  // Parallel requests can each stay within a session's limit and together exceed it.
  if (Number(bytes) > Math.max(MAX_LARGE_BYTES_PER_USER, Number(recorded))) {
    throw new RangeError('A session cannot grow beyond 16 MiB.');
  }
  if (size !== recorded) {
    await transaction.query('update wardkeep_sessions set large_bytes = ? where id = ?', [
      size,
      id,
    ]);
  }
  return size !== null;
}

/** Deletes a user's sessions beyond 1000, or beyond a higher configured maximum. Keeps `id`. */
export function limitSessionCount(
  tables: StoreTables,
  userKey: string,
  id: string,
  maximumSessions = 0,
): Promise<void> {
  // One more than the maximum, so that the browser which it has just signed out can be told.
  const others = Math.max(MAX_ROWS_PER_USER - 1, Math.min(maximumSessions, 2 ** 31));
  return tables.enforceLimit(async () => {
    const { values } = await tables.query(
      `select id from wardkeep_sessions where user_key = ? and id <> ?
        ${MOST_NEEDED_FIRST} ${beyond(others)}`,
      [userKey, id, Date.now()],
    );
    await tables.deleteAll('wardkeep_sessions', 'id', values.flat().map(String));
  });
}

/** Deletes a user's large sessions until the rest fit in the user's share. Keeps `id`. */
export function limitSessionBytes(tables: StoreTables, userKey: string, id: string): Promise<void> {
  return tables.enforceLimit(async () => {
    const { rows } = await tables.query<{ id: ExactText; large_bytes: number }>(
      `select id, large_bytes from wardkeep_sessions
        where user_key = ? and large_bytes is not null ${MOST_NEEDED_FIRST}`,
      [userKey, Date.now()],
    );
    let total = rows.find((row) => String(row.id) === id)?.large_bytes ?? 0;
    const excess: string[] = [];
    for (const row of rows.filter((other) => String(other.id) !== id)) {
      total += row.large_bytes;
      if (total > MAX_LARGE_BYTES_PER_USER) excess.push(String(row.id));
    }
    await tables.deleteAll('wardkeep_sessions', 'id', excess);
  });
}
