import { describe, expect, test } from 'vitest';
import { FilterChainProxy, HttpSecurity, inMemoryStores } from 'wardkeep';
import { bearerToken } from 'wardkeep/jwt';
import { enrol, mfaSite, statusOf } from '../mfa/site.js';
import { captureLog, managerFor, siteSecurity, startSite } from '../web/session/site.js';

/** Applies a listener, and gives what a feature would hold. */
function feature(http, listener = {}) {
  let logins;
  http.apply((chain) => {
    chain.addLoginListener(listener);
    logins = chain.logins;
  });
  return () => logins;
}

describe('closing an account', () => {
  test.each([
    ['disabled', ['totp', 'recovery-code']],
    ['deleted', []],
    ['reclaimed', []],
  ])('ends the logins of a %s account, and leaves it the factors %j', async (reason, kinds) => {
    let logins;
    const site = await mfaSite({}, { add: (http) => (logins = feature(http)) });
    const { browser } = await enrol(await site.afterPassword());
    expect(await statusOf(browser)).toBe(200);

    await logins().closeAccount('ann', reason);
    expect(await statusOf(browser)).toBe(401);
    expect(await site.mfa.factorsOf('ann')).toEqual(kinds);
  });

  test('reaches the chains that have the same users, and no others', async () => {
    captureLog();
    const heard = [];
    const stores = inMemoryStores();
    const manager = managerFor();
    const api = (name, options = {}) =>
      new HttpSecurity(options).securityMatcher(`/${name}/**`).apply(
        bearerToken({
          verify: () => null,
          closingAccount: (...what) => void heard.push([name, ...what]),
        }),
      );
    const pages = new HttpSecurity({ stores }).authenticationManager(manager);
    const logins = feature(pages);
    const chains = [
      api('plain'),
      api('same', { stores }).authenticationManager(manager),
      api('realm').realm('staff'),
      api('manager').authenticationManager(managerFor()),
      api('stores', { stores: inMemoryStores() }),
      pages,
    ];
    new FilterChainProxy(chains.map((http) => http.build()));

    await logins().closeAccount('ann', 'deleted');
    expect(heard).toEqual([
      ['plain', 'ann', 'deleted'],
      ['same', 'ann', 'deleted'],
    ]);
  });

  test('tells every listener though one fails, and then rejects', async () => {
    captureLog();
    const heard = [];
    const http = siteSecurity();
    const logins = feature(http, { closingAccount: () => Promise.reject(new Error('down')) });
    feature(http, { closingAccount: (name) => void heard.push(name) });
    http.build();
    await expect(logins().closeAccount('ann', 'disabled')).rejects.toThrow();
    expect(heard).toEqual(['ann']);
  });

  test('refuses an unknown reason, and a chain that is not built', async () => {
    const early = [];
    const http = siteSecurity().apply((chain) => void early.push(chain.logins.revokeAll('ann')));
    const logins = feature(http);
    http.build();
    await expect(early[0]).rejects.toThrow('Build the chain');
    await expect(logins().closeAccount('ann', 'gone')).rejects.toThrow('Give a reason');
  });
});

test('revokeAll can keep the present browser signed in', async () => {
  const http = siteSecurity();
  const logins = feature(http);
  const site = await startSite(http, {
    '/end': () => logins().revokeAll('ann', { keepCurrent: true }),
  });
  const [here, elsewhere] = [site.browser(), site.browser()];
  await here.signIn();
  await elsewhere.signIn();
  await here.get('/end');
  expect([await statusOf(here), await statusOf(elsewhere)]).toEqual([200, 401]);
});

describe('counting the ways to sign in', () => {
  function counting(...counts) {
    const http = siteSecurity();
    const logins = feature(http);
    for (const count of counts) feature(http, { countWaysToSignIn: () => count });
    http.build();
    return logins().countWaysToSignIn('ann');
  }

  test('adds up the listeners', async () => {
    expect(await counting(1, 0, 2)).toBe(3);
  });

  test.each([undefined, true, '1', -1, 0.5])('rejects the answer %j', async (odd) => {
    await expect(counting(1, odd)).rejects.toThrow('whole number');
  });
});
