import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sqlStores } from 'wardkeep/sql';
import { onEachEngine } from '../sql/engines.js';

const { tables, rows } = JSON.parse(
  readFileSync(new URL('fixtures/sql-records-v1.json', import.meta.url), 'utf8'),
);

onEachEngine((engine) => {
  test('stored records keep their meaning', async () => {
    const database = await engine.open();
    for (const statement of tables[engine.dialect]) await database.query(statement);
    for (const row of rows) {
      const columns = Object.keys(row);
      await database.query(
        `insert into wardkeep_records (${columns.join()}) values (${columns.map(() => '?').join()})`,
        Object.values(row),
      );
    }
    const { records } = await sqlStores({ database, timeoutMs: 30_000 });
    const phone = await records.load('totp', 'phone');
    expect(phone).toMatchObject({ owner: 'Zoë', data: { step: 7 }, expiresAt: undefined });
    expect(await records.replace({ ...phone, data: 8 })).toBe(true);
    expect(await records.listByOwner('totp', 'Zoë')).toHaveLength(2);
    expect(await records.take('totp', 'new')).toMatchObject({ data: 'Grüße', expiresAt: 9e12 });
  });
});
