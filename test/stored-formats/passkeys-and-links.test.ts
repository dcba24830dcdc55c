import { createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { HttpSecurity, inMemoryStores } from 'wardkeep';
import { multiFactor, oneTimeTokenLogin, passkeys } from 'wardkeep/mfa';
import { openDatabase, SqlPasskeyStore } from 'wardkeep/sql';
import { Authenticator, ORIGIN, post, withPasskey } from '../mfa/passkeys/authenticator.js';
import { captureLog, managerFor, startSite } from '../web/session/site.js';

const fixture = JSON.parse(
  readFileSync(new URL('fixtures/passkeys-and-links-v1.json', import.meta.url), 'utf8'),
);
const key = Object.assign(new Authenticator(), fixture.authenticator, {
  privateKey: createPrivateKey({ key: fixture.authenticator.privateKey, format: 'jwk' }),
});

beforeEach(() => {
  captureLog();
  vi.useFakeTimers({ toFake: ['Date'], now: fixture.writtenAt + 1000 });
  onTestFinished(() => vi.useRealTimers());
});

async function siteWith(records, store = undefined) {
  const stores = inMemoryStores();
  for (const record of records) await stores.records.create(record);
  return startSite(
    new HttpSecurity({ stores })
      .authenticationManager(managerFor())
      .apply(oneTimeTokenLogin({ baseUrl: ORIGIN, send() {} }))
      .apply(multiFactor({ factors: [passkeys({ origin: ORIGIN, store })] }))
      .authorizeRequests((rules) => rules.anyRequest().permitAll()),
  );
}

test('version 1 records: the passkey and the link sign in, and the spent challenge does not', async () => {
  const site = await siteWith(fixture.records);
  const browser = site.browser();
  expect((await withPasskey(browser, key)).json.username).toBe('ann');
  expect((await post(browser, '/webauthn/register/options')).json.user.id).toBe(key.userHandle);
  expect((await post(site.browser(), '/login/ott', fixture.link)).json.username).toBe('bob');

  const replay = async ({ browser }) => {
    const holder = Object.assign(browser(), { jar: new Map(fixture.spent.cookies) });
    return (await post(holder, '/login/webauthn', fixture.spent.body)).status;
  };
  expect(await replay(site)).toBe(401);
  const unspent = fixture.records.filter(({ kind }) => kind !== 'passkey-spent-challenge');
  expect(await replay(await siteWith(unspent))).toBe(200);
});

test('version 1 tables: the passkey signs in', async () => {
  const database = await openDatabase('sqlite::memory:');
  onTestFinished(() => database.close());
  for (const statement of fixture.sqlite) await database.query(statement);
  const site = await siteWith([], new SqlPasskeyStore({ database }));
  expect((await withPasskey(site.browser(), key)).json.username).toBe('ann');
});
