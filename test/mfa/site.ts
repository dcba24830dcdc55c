import { TOTP } from 'otpauth';
import { HttpSecurity, inMemoryStores } from 'wardkeep';
import { multiFactor, recoveryCodes, totp } from 'wardkeep/mfa';
import { post, withPassword } from '../gate/ways-in.js';
import { advanceClock } from '../web/session/clock.js';
import { captureLog, JSON_ACCEPT, managerFor, someUsers, startSite } from '../web/session/site.js';

export const ENCRYPTION_KEY = Buffer.alloc(32, 1).toString('base64');

export const typedFactors = (encryptionKey: string | string[] = ENCRYPTION_KEY) => [
  totp({ issuer: 'Notes', encryptionKey }),
  recoveryCodes(),
];

/** What an app shows now, or so many steps from now. */
export const codeOf = (secret: string, steps = 0) =>
  new TOTP({ secret }).generate({ timestamp: Date.now() + steps * 30_000 });

/** Waits for a code that has not been used. */
export const nextCode = (secret: string) => (advanceClock(30), codeOf(secret));

/** Six digits that are right at no time near now. */
export function wrongCode(secret: string) {
  const right = [-2, -1, 0, 1, 2].map((steps) => codeOf(secret, steps));
  return ['0', '1', '2', '3', '4', '5'].map((d) => d.repeat(6)).find((c) => !right.includes(c));
}

export const statusOf = async (browser, path = '/private') =>
  (await browser.get(path, JSON_ACCEPT)).status;

/** Enrols the user of a browser that is signed in. */
export async function enrol(browser) {
  const { secret } = (await post(browser, '/account/totp')).json;
  const confirmed = await post(browser, '/account/totp/confirm', { code: codeOf(secret) });
  if (confirmed.status !== 200) throw new Error(`The enrolment got ${confirmed.text}`);
  return { secret, codes: confirmed.json.recoveryCodes as string[], browser };
}

/** Form login with TOTP and recovery codes. */
export async function mfaSite(options = {}, { add = undefined, routes = {}, ...chain } = {}) {
  const log = captureLog();
  const users = someUsers();
  const manager = managerFor(users);
  const stores = chain.stores ?? inMemoryStores();
  const mfa = multiFactor({ factors: typedFactors(), ...options });
  const http = new HttpSecurity({ ...chain, stores })
    .authenticationManager(manager)
    .formLogin()
    .apply(mfa)
    .authorizeRequests((rules) =>
      rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
    );
  await add?.(http);
  const site = await startSite(http, routes);
  /** A new browser that has given the password. */
  async function afterPassword(fields = {}) {
    const browser = site.browser();
    await withPassword(browser, fields);
    return browser;
  }
  const enrolled = async (fields = {}) => enrol(await afterPassword(fields));
  return { ...site, mfa, manager, users, stores, log, afterPassword, enrolled };
}
