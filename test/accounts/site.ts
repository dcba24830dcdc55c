import { vi } from 'vitest';
import { BCryptPasswordEncoder, currentUser, HttpSecurity, inMemoryStores } from 'wardkeep';
import { Accounts, InMemoryAccountStore } from 'wardkeep/accounts';
import { captureLog, JSON_ACCEPT, startSite } from '../web/session/site.js';

export const BASE_URL = 'https://notes.example';
export const ANN = 'ann@example.com';
export const PASSWORD = 'tulip anvil harbour';
export const NEW_PASSWORD = 'walnut compass drizzle';

export const cheapEncoder = new BCryptPasswordEncoder({ strength: 4 });
const sampleHash = await cheapEncoder.encode('sample');

export const post = async (browser, path, body = {}, headers = {}) =>
  browser.postJson(path, body, {
    ...JSON_ACCEPT,
    'x-csrf-token': await browser.token(),
    ...headers,
  });

export const tokenIn = (mail) => new URL(mail.url).searchParams.get('token');

export const statusOf = async (browser, headers = {}) =>
  (await browser.get('/me', { ...JSON_ACCEPT, ...headers })).status;

/** `Accounts` in memory, on a chain with form login. `add` puts more on the chain. */
export async function accountsSite(
  options = {},
  { add = undefined, routes = {}, proxy = {}, ...chain } = {},
) {
  const log = captureLog();
  const mails = [];
  const stores = options.stores ?? inMemoryStores();
  // With no hash to go by, each early failure would be held for half a second.
  const store =
    options.store ??
    Object.assign(new InMemoryAccountStore(), { samplePasswordHashes: () => [sampleHash] });
  const sendMail = (mail) => void mails.push(mail);
  const accounts = new Accounts({
    store,
    stores,
    baseUrl: BASE_URL,
    sendMail,
    passwordEncoder: cheapEncoder,
    ...options,
  });
  const http = new HttpSecurity({ ...chain, stores })
    .formLogin()
    .apply(accounts)
    .authorizeRequests((rules) =>
      rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
    );
  add?.(http, { accounts, stores });
  const site = await startSite(http, { '/me': () => currentUser(), ...routes }, proxy);
  const prefix = chain.routePrefix ?? '';

  /** The mails that have been sent since the last call. */
  async function newMails() {
    await accounts.flush();
    return mails.splice(0);
  }
  /** Waits for a mail that another feature sends. */
  const nextMail = () => vi.waitUntil(() => mails.shift(), { timeout: 30_000, interval: 5 });
  /** Posts, and gives the token of the first mail with one that follows. */
  async function tokenAfter(path, body, browser = site.browser()) {
    await newMails();
    const answer = await post(browser, prefix + path, body);
    if (answer.status !== 202) throw new Error(`${path} got ${answer.text}`);
    return (await newMails()).map(tokenIn).find(Boolean);
  }
  const login = (username = ANN, password = PASSWORD, browser = site.browser(), more = {}) =>
    post(browser, `${prefix}/login`, { username, password, ...more });
  async function signedIn(username = ANN, password = PASSWORD, more = {}) {
    const browser = site.browser();
    const answer = await login(username, password, browser, more);
    if (answer.status !== 200) throw new Error(`The login got ${answer.text}`);
    return browser;
  }
  return {
    ...site,
    ...{ accounts, store, stores, log, newMails, nextMail, tokenAfter, login, signedIn },
    post: (path, body) => post(site.browser(), prefix + path, body),
    loginStatus: async (username?, password?) => (await login(username, password)).status,
    create: (email = ANN, more = {}) => accounts.create({ email, password: PASSWORD, ...more }),
    signUp: (email = ANN, password = PASSWORD, browser?) =>
      tokenAfter('/register', { email, password }, browser),
    resetToken: (email = ANN) => tokenAfter('/password/forgot', { email }),
  };
}

/** Makes one method of an object fail until the function that it gives is called. */
export function breakMethod(target, name) {
  const original = target[name];
  target[name] = () => Promise.reject(new Error('down'));
  return () => void (target[name] = original);
}
