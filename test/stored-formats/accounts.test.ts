import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { inMemoryStores } from 'wardkeep';
import { migrate, openDatabase, SqlAccountStore } from 'wardkeep/sql';
import { accountsSite, ANN, NEW_PASSWORD, PASSWORD, post } from '../accounts/site.js';

// Never regenerate it: add a file for a new format.
const fixture = JSON.parse(
  readFileSync(new URL('fixtures/accounts-v1.json', import.meta.url), 'utf8'),
);

test('version 1 accounts sign in, and each kind of link still works', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: fixture.writtenAt + 1000, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  const database = await openDatabase('sqlite::memory:');
  onTestFinished(() => database.close());
  await database.query(fixture.table);
  for (const row of fixture.rows) {
    await database.query(`insert into wardkeep_accounts values (${row.map(() => '?')})`, row);
  }
  await migrate(database, ['accounts']);
  const stores = inMemoryStores();
  for (const record of fixture.records) await stores.records.create(record);
  const site = await accountsSite({ store: new SqlAccountStore({ database }), stores });
  const { tokens } = fixture;

  const ann = await site.signedIn();
  expect((await ann.get('/me')).json).toMatchObject({
    email: ANN,
    authorities: ['ROLE_ADMIN'],
    profile: { name: 'Änn' },
  });
  await post(ann, '/account/email/confirm', { token: tokens['confirm-email'] });
  await site.post('/password/reset', { token: tokens['reset-password'], password: NEW_PASSWORD });
  await site.accounts.verifyEmail({
    token: tokens['verify-email'],
    browserKey: fixture.browserKey,
  });
  expect(await site.loginStatus('new@example.com', PASSWORD)).toBe(200);
  expect(await site.loginStatus('bob@example.com', NEW_PASSWORD)).toBe(200);
  expect(await site.loginStatus('cy@example.com', PASSWORD)).toBe(200);
  await site.accounts.flush();
});
