import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { DisabledException } from 'wardkeep';
import { explain } from 'wardkeep/audit';
import * as plugin from 'wardkeep/plugin';
import { manualPage } from '../support/manual.js';
import { hasChromium, launchChromium } from '../support/servers/chromium.js';
import {
  captureEvents,
  JSON_ACCEPT,
  managerFor,
  someUsers,
  startSite,
  tokenInPage,
} from '../web/session/site.js';

const PAGE = manualPage('login-mechanisms.md');
const [MECHANISM, POLICY] = [...PAGE.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code]) => code);
const CACHE = fileURLToPath(new URL('../../.cache', import.meta.url));

/** Loads a sample afresh, from inside the project so that `wardkeep` resolves. */
async function load(code: string) {
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(join(CACHE, 'manual-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'sample.ts'), code);
  return import(join(folder, 'sample.ts'));
}

async function sampleSite({ users = someUsers(), change = (http) => http } = {}) {
  const { security, issueCode } = await load(MECHANISM);
  return { issueCode, ...(await startSite(change(security(managerFor(users))))) };
}

async function post(browser, path, body) {
  const token = tokenInPage((await browser.get('/login')).text);
  return browser.postJson(path, body, { ...JSON_ACCEPT, 'x-csrf-token': token });
}

const withCode = (browser, code, account = 'ann') =>
  post(browser, '/login/code', { account, code });
const statusOf = async (browser) => (await browser.get('/private', JSON_ACCEPT)).status;

it('the reference page names every value that wardkeep/plugin exports', () => {
  const reference = manualPage('plugin.md');
  expect(Object.keys(plugin).filter((name) => !reference.includes(`\`${name}`))).toEqual([]);
});

describe("the manual's login mechanism", () => {
  it('is under 60 lines', () => {
    expect(MECHANISM.split('\n').length).toBeLessThan(60);
  });

  it('signs in and out, with events', async () => {
    const events = captureEvents(
      'authentication-failure',
      'authentication-success',
      'login',
      'logout',
    );
    const site = await sampleSite();
    const browser = site.browser();
    const code = await site.issueCode('ann');
    expect((await withCode(browser, code, 'bob')).json.code).toBe('bad_credentials');
    expect((await withCode(browser, code)).json.username).toBe('ann');
    expect(await statusOf(browser)).toBe(200);
    await browser.signOut();
    expect(await statusOf(browser)).toBe(401);
    expect(events.map(({ type }) => type)).toEqual([
      'authentication-failure',
      'authentication-success',
      'login',
      'logout',
    ]);
  });

  it('lets in one of several requests that race with one code', async () => {
    const site = await sampleSite();
    const code = await site.issueCode('ann');
    const answers = await Promise.all([1, 2, 3, 4].map(() => withCode(site.browser(), code)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
  });

  it('is throttled for the account that was guessed at', async () => {
    const site = await sampleSite();
    const browser = site.browser();
    for (let guess = 0; guess < 10; guess++) {
      expect((await withCode(browser, `guess ${guess}`)).status).toBe(401);
    }
    expect((await withCode(browser, await site.issueCode('ann'))).status).toBe(429);
    expect((await withCode(browser, await site.issueCode('bob'), 'bob')).status).toBe(200);
  });

  it('refuses a disabled user, and one whom a policy vetoes', async () => {
    const users = someUsers();
    users.get('ann')!.enabled = false;
    const veto = () => {
      throw new DisabledException();
    };
    for (const options of [{ users }, { change: (http) => http.loginPolicy(veto) }]) {
      const site = await sampleSite(options);
      expect((await withCode(site.browser(), await site.issueCode('ann'))).status).toBe(401);
    }
  });

  it("is one of two factors under the page's policy", async () => {
    const { add } = await load(
      POLICY.replace('new HttpSecurity()', 'export const add = (http) => http'),
    );
    const users = someUsers();
    users.get('ann')!.authorities = ['ROLE_ADMIN'];
    const site = await sampleSite({ users, change: add });
    const browser = site.browser();
    const first = await withCode(browser, await site.issueCode('ann'));
    expect(first.json).toMatchObject({ code: 'factor_required', factors: ['password'] });
    expect(await statusOf(browser)).toBe(401);
    await post(browser, '/login', { username: 'ann', password: 'password' });
    expect(await statusOf(browser)).toBe(200);
  });

  it('is known to explain', async () => {
    const { chain } = await sampleSite();
    const { reason } = await explain(chain, { method: 'POST', url: '/login/code' });
    expect(reason).toContain('access-code');
  });

  it.skipIf(!hasChromium)('works from the login page in Chromium', async () => {
    const site = await sampleSite();
    const chromium = await launchChromium();
    onTestFinished(() => chromium.close());
    const page = await chromium.newPage();
    async function enter(code: string) {
      await page.getByLabel('Account', { exact: true }).fill('ann');
      await page.getByLabel('Access code').fill(code);
      const answered = page.waitForEvent('load');
      await page.getByRole('button', { name: 'Use the code' }).click();
      await answered;
    }

    await page.goto(`${site.origin}/private`);
    await enter('wrong');
    expect(await page.getByRole('alert').count()).toBe(1);
    await enter(await site.issueCode('ann'));
    expect(page.url()).toBe(`${site.origin}/private`);
    expect(await page.textContent('body')).toContain('"user":"ann"');
  });
});
