import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { inMemoryStores } from 'wardkeep';
import { logoutRequest } from '../cas/scripted-cas.js';
import { captureEvents, JSON_ACCEPT } from '../web/session/site.js';
import { companySite } from './company-logins-site.js';

// Never rewrite it: a new format gets a new fixture.
const { writtenAt, serverUrl, sessions, records, cookies } = JSON.parse(
  readFileSync(new URL('fixtures/company-logins-v1.json', import.meta.url), 'utf8'),
);

async function reopen(jar) {
  vi.spyOn(Date, 'now').mockReturnValue(writtenAt + 1000);
  const stores = inMemoryStores();
  for (const one of sessions) {
    await stores.sessions.create({ ...one, attributes: new Map(Object.entries(one.attributes)) });
  }
  for (const one of records) await stores.records.create(one);
  const browser = (await companySite(stores, serverUrl)).browser();
  return Object.assign(browser, { jar: new Map(Object.entries(jar)) });
}

test("a CAS login is known, and the server's logout ends it", async () => {
  const browser = await reopen(cookies.cas);
  expect(await browser.user()).toBe('cas:ann');
  await browser.postForm('/login/cas', { logoutRequest: logoutRequest('ST-1') });
  expect((await browser.get('/private', JSON_ACCEPT)).status).toBe(401);
});

test("a CAS login's logout goes on to the server", async () => {
  expect((await (await reopen(cookies.cas)).signOut()).location).toContain(`${serverUrl}/logout`);
});

test("a session from a proxy's header goes on with that header, and ends without it", async () => {
  const [browser, logins] = [await reopen(cookies.header), captureEvents('login')];
  expect((await browser.get('/private', { 'x-user': 'bob' })).json.user).toBe('bob');
  expect(logins).toEqual([]);
  expect((await browser.get('/private', JSON_ACCEPT)).status).toBe(401);
});
