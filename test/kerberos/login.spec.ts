import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import fc from 'fast-check';
import kerberos from 'kerberos';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { currentUser, HttpSecurity } from 'wardkeep';
import { kerberosLogin } from 'wardkeep/kerberos';
import { ldapUserDetailsService } from 'wardkeep/ldap';
import { applicationPage, follow, noticeOf, pathOf, signIn, userOn } from '../browser/support.js';
import { damaged, headerText } from '../fuzz/texts.js';
import { bySearch, GROUPS, startCompany } from '../ldap/company.js';
import { CHROMIUM_FLAGS } from '../support/servers/chromium.js';
import { PARTNER, REALM } from '../support/servers/kdc.js';
import { findProgram } from '../support/servers/programs.js';
import {
  captureEvents,
  captureLog,
  HTML,
  JSON_ACCEPT,
  managerFor,
  siteSecurity,
  startSite,
} from '../web/session/site.js';
import { SERVICE, useKdc } from './realm.js';

const FOREIGN = `ann@${PARTNER}`;
const { negotiate, envOf } = useKdc(['ann', 'ann/admin', 'alice', 'locked', FOREIGN]);
const NTLM = Buffer.from('NTLMSSP\0\x01\0\0\0\x07\x82\x08\xa2', 'latin1');

let logged;
beforeEach(() => void (logged = captureLog()));

const ROUTES = { '/me': () => currentUser(), '/page': applicationPage() };
async function siteWith(options = {}, http = siteSecurity()) {
  const site = await startSite(http.apply(kerberosLogin({ ...SERVICE, ...options })), ROUTES);
  return { ...site, url: site.origin.replace('127.0.0.1', 'localhost') };
}
const send = (site, authorization, path = '/private') =>
  site.browser().get(path, { ...JSON_ACCEPT, authorization });
const sendAs = async (site, name, path?) => send(site, (await negotiate(name)).authorization, path);

describe('curl --negotiate, with roles from LDAP', () => {
  let directory;
  beforeAll(async () => void (directory = await startCompany()));
  afterAll(() => directory?.dispose());

  async function curl(name, ...args) {
    const options = { url: directory.url, ...bySearch, groupSearchBase: GROUPS };
    const site = await siteWith({ userDetailsService: ldapUserDetailsService(options) });
    const flags = ['-q', '-s', '--noproxy', '*', '--negotiate', '-u', ':', '-w', '\n%{http_code}'];
    const { stdout } = await promisify(execFile)('curl', [...flags, ...args, `${site.url}/me`], {
      env: envOf(name),
    });
    const [body, status] = stdout.split('\n').slice(-2);
    return status === '200' ? JSON.parse(body) : Number(status);
  }
  const alice = { username: 'alice', authorities: ['ROLE_DEVELOPERS'] };

  it('signs one request in', async () => expect(await curl('alice')).toMatchObject(alice));

  it('follows a page to the login and back', async () => {
    const browserLike = ['-L', '-b', '', '-H', 'Accept: text/html'];
    expect(await curl('alice', ...browserLike)).toMatchObject(alice);
  });

  it.each([undefined, 'ann', 'locked'])('refuses %s', async (name) => {
    expect(await curl(name)).toBe(401);
  });
});

describe('a ticket', () => {
  it.each(['/private', '/login/kerberos'])('gets the proof of the server at %s', async (path) => {
    const { authorization, client } = await negotiate('ann');
    const { headers } = await send(await siteWith(), authorization, path);
    expect(client.contextComplete).toBe(false);
    await client.step(headers['www-authenticate'].replace('Negotiate ', ''));
    expect(client.contextComplete).toBe(true);
  });

  it('is good once, even in parallel', async () => {
    const [site, { authorization }] = [await siteWith(), await negotiate('ann')];
    const answers = await Promise.all([1, 2, 3, 4].map(() => send(site, authorization)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
    expect(logged.join()).not.toContain(authorization.slice(-40));
  });

  it('is refused if it is for another service of the keytab', async () => {
    const { authorization } = await negotiate('ann', 'HTTP@other.test');
    expect((await send(await siteWith(), authorization)).status).toBe(401);
    const other = await siteWith({ serviceName: 'HTTP@other.test' });
    expect((await send(other, authorization)).status).toBe(200);
  });

  it("of a trusted realm is refused unless named, and is never a local namesake's", async () => {
    const failures = captureEvents('authentication-failure');
    const toUser = ({ name, realm }) => ({ username: name, authorities: [], realm });
    expect((await sendAs(await siteWith({ toUser }), FOREIGN)).status).toBe(401);
    expect(failures[0].error.message).toContain(PARTNER);
    const site = await siteWith({ toUser, otherRealms: [PARTNER] });
    const userOf = async (name) => (await sendAs(site, name, '/me')).json;
    expect(await userOf(FOREIGN)).toMatchObject({ username: FOREIGN, realm: PARTNER });
    expect(await userOf('ann')).toMatchObject({ username: 'ann', realm: REALM });
    expect(await userOf('ann/admin')).toMatchObject({ username: 'ann/admin' });
  });

  it('is not read if it is over maxTokenBytes', async () => {
    const { authorization } = await negotiate('ann');
    expect((await send(await siteWith({ maxTokenBytes: 100 }), authorization)).status).toBe(401);
    expect((await send(await siteWith(), authorization)).status).toBe(200);
  });

  it('gets 503 without the key, which is logged at start-up', async () => {
    const site = await siteWith({ serviceName: 'HTTP@missing.test' });
    await vi.waitFor(() => expect(logged.join()).toContain('cannot work'), 20_000);
    expect((await sendAs(site, 'ann')).status).toBe(503);
  });

  it('gets 503 if the library does not answer', async () => {
    vi.spyOn(kerberos, 'initializeServer').mockReturnValue(new Promise(() => {}));
    expect((await sendAs(await siteWith({ timeoutMs: 50 }), 'ann')).status).toBe(503);
  });

  it('that is damaged, and has been used, signs nobody in', async () => {
    const [site, { authorization }] = [await siteWith(), await negotiate('ann')];
    expect((await send(site, authorization)).status).toBe(200);
    const token = authorization.replace('Negotiate ', '');
    const tokens = fc.oneof(headerText, fc.base64String(), damaged(token, fc.base64String()));
    const property = fc.asyncProperty(tokens, async (one) => {
      expect((await send(site, `Negotiate ${one}`)).status).toBe(401);
    });
    await fc.assert(property, { seed: 1, numRuns: 150 });
  });

  it('does not excuse a request from the CSRF check', async () => {
    const post = async (http, headers) => {
      const { authorization } = await negotiate('ann');
      const browser = (await siteWith({}, http)).browser({ authorization });
      return (await browser.postForm('/private', {}, headers)).status;
    };
    expect(await post(siteSecurity(), {})).toBe(403);
    expect(await post(siteSecurity().csrf(false), { 'sec-fetch-site': 'cross-site' })).toBe(401);
    expect(await post(siteSecurity().csrf(false), {})).toBe(200);
  });

  it('leads on to the page of a second factor', async () => {
    const http = siteSecurity().loginPolicy((allow) =>
      allow.facts.factors.length > 1 ? { allow } : { require: ['password'] },
    );
    const browser = (await siteWith({}, http)).browser();
    const { authorization } = await negotiate('ann');
    const answer = await browser.get('/login/kerberos', { ...HTML, authorization });
    expect(answer.location).toBe('/login');
    await browser.signIn('ann');
    expect(await browser.user()).toBe('ann');
  });
});

describe('without a ticket', () => {
  it("a program is challenged, and a page's script is not", async () => {
    const browser = (await siteWith()).browser(JSON_ACCEPT);
    const challenge = async (headers) =>
      (await browser.get('/private', headers)).headers['www-authenticate'];
    expect(await challenge({})).toBe('Negotiate');
    expect(await challenge({ 'sec-fetch-site': 'same-origin' })).toBeUndefined();
  });

  it('a stateless chain challenges pages too', async () => {
    const http = new HttpSecurity()
      .authenticationManager(managerFor())
      .sessionManagement({ creationPolicy: 'stateless' });
    const site = await siteWith({}, http);
    expect((await site.browser().get('/private')).headers['www-authenticate']).toBe('Negotiate');
    expect((await sendAs(site, 'ann')).json.user).toBe('ann');
  });

  it('automatic: false shows the login page first', async () => {
    const browser = (await siteWith({ automatic: false })).browser();
    expect((await browser.get('/private')).location).toBe('/login');
  });

  it.each([NTLM, Buffer.concat([Buffer.from('604806062b0601050502', 'hex'), NTLM])])(
    'NTLM leads to the form, with no second challenge (%#)',
    async (token) => {
      const failures = captureEvents('authentication-failure');
      const authorization = `Negotiate ${token.toString('base64')}`;
      const browser = (await siteWith()).browser({ authorization });
      const { location, headers } = await browser.get('/login/kerberos');
      expect([location, headers['www-authenticate']]).toEqual(['/login', undefined]);
      expect((await browser.get('/login')).status).toBe(200);
      expect(failures).toEqual([]);
    },
  );
});

describe('in Chromium', () => {
  // Only a real profile answers a challenge by itself; Playwright's other contexts are incognito.
  async function tabOf(name?: string) {
    const profile = await chromium.launchPersistentContext('', {
      executablePath: findProgram('chromium'),
      args: [...CHROMIUM_FLAGS, '--auth-server-allowlist=localhost'],
      env: envOf(name),
    });
    onTestFinished(() => profile.close());
    return profile.newPage();
  }

  it('a user with a ticket types nothing, and can sign out', async () => {
    const [site, page] = [await siteWith(), await tabOf('ann')];
    // On Linux, Chromium loads its Kerberos library only after the first challenge that it meets.
    const visit = async () => {
      await page.goto(`${site.url}/page`);
      expect([pathOf(page), await userOn(page)]).toEqual(['/page', 'ann']);
    };
    await vi.waitFor(visit, { timeout: 30_000, interval: 500 });
    await follow(page, 'button', 'Leave');
    expect(pathOf(page)).toBe('/login');
    // The login page's policy allows no fetch.
    await page.goto(`${site.url}/public/who`);
    expect(await page.evaluate(async () => (await fetch('/me')).status)).toBe(401);
    await page.goto(`${site.url}/login`);
    await follow(page, 'link', 'Continue with Kerberos');
    expect(await page.evaluate(async () => (await fetch('/me')).status)).toBe(200);
  });

  it('anyone else gets the form, and then the page that they wanted', async () => {
    const [site, page] = [await siteWith(), await tabOf()];
    await page.goto(`${site.url}/page`, { waitUntil: 'commit' });
    await page.waitForURL(({ pathname }) => pathname === '/login');
    await follow(page, 'link', 'Continue with Kerberos');
    expect(await noticeOf(page)).toContain('could not sign you in');
    await follow(page, 'link', 'Sign in another way');
    await signIn(page, { username: 'bob' });
    expect([pathOf(page), await userOn(page)]).toEqual(['/page', 'bob']);
  });
});
