import { expect, it } from 'vitest';
import { InMemoryRememberMeStore, InMemorySessionStore, sessionRegistry } from 'wardkeep';
import { advanceClock } from '../session/clock.js';
import { captureLog, HTML, KEY, siteSecurity, startSite } from '../session/site.js';
import { reopen } from './devices-contract.js';

const REMEMBER = { 'remember-me': 'on' };
const DAY = 86_400;
const KINDS = [
  ['signed', () => ({ key: KEY })],
  ['stored', () => ({ store: new InMemoryRememberMeStore() })],
] as const;

async function signedIn(site, username = 'ann') {
  const browser = site.browser();
  await browser.signIn(username, REMEMBER);
  return browser;
}

it.each(KINDS)(
  'revokeAll through a chain without remember-me outlasts a %s cookie of 90 days',
  async (_, options) => {
    const store = new InMemorySessionStore();
    const security = () => siteSecurity().sessionManagement({ store });
    const site = await startSite(
      security().rememberMe({ ...options(), lifetimeSeconds: 90 * DAY }),
    );
    const [ann, bob] = [await signedIn(site), await signedIn(site, 'bob')];
    const registry = sessionRegistry(security().build());
    // The second call finds no device, and must not shorten what the first one left.
    expect([await registry.revokeAll('ann'), await registry.revokeAll('ann')]).toEqual([1, 0]);
    advanceClock(89 * DAY);
    expect([await reopen(ann), await reopen(bob)]).toEqual([null, 'bob']);
  },
);

it('a revoked copy of a cookie cannot end the session that revokeAll kept', async () => {
  const site = await startSite(
    siteSecurity().sessionManagement({ maximumSessions: 3 }).rememberMe({ key: KEY }),
    { '/others': () => sessionRegistry().revokeAll('ann', { keepCurrent: true }) },
  );
  const browser = await signedIn(site);
  const copy = browser.copy();
  await browser.get('/others');
  expect([await reopen(copy), await browser.user()]).toEqual([null, 'ann']);
});

it.each(KINDS)('a logout ends a %s login while checkUser is down', async (_, options) => {
  captureLog();
  let isDown = false;
  const checkUser = () => !isDown || Promise.reject(new Error('The user store is down'));
  const site = await startSite(
    siteSecurity().sessionManagement({ checkUser }).rememberMe(options()),
  );
  const browser = await signedIn(site);
  const copy = browser.copy();
  isDown = true;
  expect((await browser.get('/orders')).status).toBe(503);
  const answer = await browser.postForm('/logout', {}, { ...HTML, origin: site.origin });
  isDown = false;
  expect([answer.location, await browser.user()]).toEqual(['/login?logout', null]);
  expect([await reopen(copy.copy()), await copy.user()]).toEqual([null, null]);
});

it('tabs that reopen at once leave one entry for their device after its next use', async () => {
  const store = new InMemorySessionStore();
  const site = await startSite(
    siteSecurity().sessionManagement({ store }).rememberMe({ key: KEY }),
  );
  const browser = await signedIn(site);
  const entries = () => store.listByUser('\u001edevice\u001eann');
  // Holds each tab's entry back until all three have read the earlier one.
  const create = store.create.bind(store);
  let [waiting, release] = [0, () => {}];
  const allHaveRead = new Promise<void>((resolve) => (release = resolve));
  store.create = async (entry, options) => {
    if (entry.attributes.has('device')) {
      if (++waiting === 3) release();
      await allHaveRead;
    }
    return create(entry, options);
  };
  await Promise.all([1, 2, 3].map(() => reopen(browser.copy())));
  expect([await reopen(browser), entries().length]).toEqual(['ann', 1]);
});
