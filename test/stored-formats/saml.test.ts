import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { AuthenticationManagerBuilder, inMemoryStores } from 'wardkeep';
import { CALLBACK, messageIn, posted, scriptedProvider } from '../saml/scripted-provider.js';
import { samlSecurity } from '../saml/site.js';
import { captureLog, startSite } from '../web/session/site.js';

// Never rewrite it: a new format gets a new fixture.
const { writtenAt, certificates, session, records, signedIn, leaving, spent, logoutQuery } =
  JSON.parse(readFileSync(new URL('fixtures/saml-v1.json', import.meta.url), 'utf8'));

async function reopen(cookies = {}) {
  captureLog();
  vi.useFakeTimers({ toFake: ['Date'], now: writtenAt + 1000 });
  onTestFinished(() => void vi.useRealTimers());
  const stores = inMemoryStores();
  await stores.sessions.create({ ...session, attributes: new Map(session.attributes) }, {});
  for (const record of records) await stores.records.create(record);
  const options = { emailDomains: ['example.com'], allowUnsolicited: true, logoutAtProvider: true };
  const providers = { idp: scriptedProvider({ certificates, ...options }) };
  // Only the stored link can lead to the account.
  const accounts = { proveMailbox: () => undefined };
  const manager = new AuthenticationManagerBuilder()
    .userDetailsService((username) => ({ username, authorities: [] }))
    .build();
  const site = await startSite(
    samlSecurity({ providers, accounts }, stores).authenticationManager(manager),
  );
  return Object.assign(site.browser(), { jar: new Map(Object.entries(cookies)) });
}

test('a browser that had left for its provider signs in to the linked account', async () => {
  const browser = await reopen(leaving.cookies);
  await browser.postForm(CALLBACK, posted(leaving.response));
  expect(await browser.user()).toBe('account-1');
});

test('an assertion that was used stays spent', async () => {
  const browser = await reopen();
  expect((await browser.postForm(CALLBACK, posted(spent))).location).toBe('/login?error');
});

test("a session's logout goes on to the provider", async () => {
  const { location } = await (await reopen(signedIn)).signOut();
  expect(messageIn(location)).toMatch(/>ann<.*>s1</);
});

test("the provider's logout finds the session", async () => {
  const browser = await reopen(signedIn);
  expect(await browser.user()).toBe('account-1');
  await browser.get(`/logout/saml2/slo?${logoutQuery}`);
  expect((await browser.get('/public/who')).status).toBe(401);
});
