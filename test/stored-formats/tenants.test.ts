import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { migrate, SqlMembershipStore } from 'wardkeep/sql';
import { tenants } from 'wardkeep/tenants';
import { onEachEngine } from '../sql/engines.js';
import { as } from '../tenants/support.js';

const { tables, rows, token } = JSON.parse(
  readFileSync(new URL('fixtures/tenants-v1.json', import.meta.url), 'utf8'),
);

onEachEngine((engine) => {
  test('stored tenants, members and invitations keep their meaning', async () => {
    const database = await engine.open();
    for (const statement of tables[engine.dialect]) await database.query(statement);
    for (const [table, list] of Object.entries(rows)) {
      for (const row of list) {
        const columns = Object.keys(row);
        const sql = `insert into ${table} (${columns.join()}) values (${columns.map(() => '?').join()})`;
        await database.query(sql, Object.values(row));
      }
    }
    await migrate(database, ['tenants']);
    const memberships = new SqlMembershipStore({ database, timeoutMs: 30_000 });
    const teams = tenants({ from: { path: '/{tenant}' }, memberships, timeoutMs: 30_000 });
    expect(await as('bob', () => teams.list())).toEqual([
      {
        id: 'acme',
        name: 'Acme',
        roles: ['member', 'custom:host'],
        authorities: ['members:invite'],
      },
    ]);
    expect((await as('eve', () => teams.accept(token))).roles).toEqual(['member']);
    await expect(as('Zoë', () => teams.leave('acme'))).rejects.toMatchObject({
      code: 'last_owner',
    });
  });
});
