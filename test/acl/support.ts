import { SecurityContextHolder, UsernamePasswordAuthenticationToken } from 'wardkeep';
import { AclService } from 'wardkeep/acl';
import { migrate } from 'wardkeep/sql';

export const user = (username, ...authorities) =>
  UsernamePasswordAuthenticationToken.authenticated({ username, authorities }, null, authorities);
export const as = (caller, action) =>
  SecurityContextHolder.run(typeof caller === 'string' ? user(caller) : caller, action);
export const doc = (id) => ({ type: 'Document', id });
export const folder = (id) => ({ type: 'Folder', id });

/** Empty tables in a new database, and a service on them. */
export async function aclsOn(engine, options = {}) {
  const database = await engine.open();
  await migrate(database, ['acl']);
  return { database, acls: new AclService({ database, ...options }) };
}

/** Adds rows as other software would, with no check. */
export async function insert(database, table, columns, rows) {
  if (rows.length === 0) return;
  const tuples = rows.map((row) => `(${row.map(() => '?')})`);
  await database.query(`insert into ${table} (${columns}) values ${tuples}`, rows.flat());
}
