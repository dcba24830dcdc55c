import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasChromium, launchChromium } from '../../support/servers/chromium.js';
import { callEndpoint, openPage, sees, submit } from './page.js';
import { ADMIN_PASSWORD, PASSWORD, sharedProgram } from './program.js';

describe.skipIf(!hasChromium)('in Chromium', () => {
  const sites = [0, 1].map(() => createServer((_req, res) => res.end('Another origin')));
  const originOf = (site) => `http://127.0.0.1:${site.address().port}`;
  const api = sharedProgram(async (api) => {
    await Promise.all(sites.map((site) => once(site.listen(0, '127.0.0.1'), 'listening')));
    api.env = { CORS_ORIGINS: originOf(sites[0]) };
  });
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(async () => {
    await browser?.close();
    for (const site of sites) site.close();
  });

  const open = (url, width?) => openPage(browser, url, width);

  test('a visitor registers, sees 401, 200 and 403, moves, resets the password and leaves', async () => {
    const page = await open(api.url);
    expect(await callEndpoint(page, 'api/account')).toBe('401');
    await submit(page, 'register', { login: 'ada', email: 'ada@example.com', password: PASSWORD });
    await sees(page, 'Open the link in your mail');
    await page.goto(/http\S+/.exec(api.mail('ada@example.com')[0])[0]);
    await sees(page, 'Your account is active');
    expect(page.url()).not.toContain('key');

    await submit(page, 'sign-in', { username: 'ada', password: 'wrong' });
    await page.locator('#notice.bad').waitFor();
    await submit(page, 'sign-in', { password: PASSWORD });
    await sees(page, 'Signed in as ada');
    expect(await callEndpoint(page, 'api/account')).toBe('200');
    expect(await callEndpoint(page, 'management/audits')).toBe('403');
    expect(await page.isVisible('#admin')).toBe(false);
    await submit(page, 'profile', { email: 'ada@example.org', currentPassword: PASSWORD });
    await sees(page, 'Saved.');

    await page.goto(`${api.url}/#/reset/finish?key=${await api.resetKey('ada@example.org')}`);
    await submit(page, 'finish-reset', { newPassword: 'a newer one' });
    await sees(page, 'Your password is set');
    await submit(page, 'sign-in', { username: 'ada', password: 'a newer one' });
    await sees(page, 'Signed in as ada');
    const token = await page.evaluate(() => sessionStorage.getItem('token'));
    await page.click('#sign-out');
    await sees(page, 'Not signed in');
    expect(await api.status('GET /api/account', token)).toBe(401);
  });

  test('an admin manages users on a phone, and their text stays text', async () => {
    const { token } = await api.newUser('bob');
    const markup = '<img src=x onerror=alert(1)>';
    await api.sql("update jhi_user set email = ?, first_name = ? where login = 'bob'", [
      markup,
      markup,
    ]);
    const page = await open(api.url, 360);
    await submit(page, 'sign-in', { username: 'admin', password: ADMIN_PASSWORD });
    const row = page.locator('#users tr', { hasText: 'bob' });
    expect(await row.textContent()).toContain(markup);
    expect(await callEndpoint(page, 'api/admin/users')).toBe('200');
    expect(await page.textContent('#body')).toContain(markup);
    expect(await page.locator('main img').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
    expect(await callEndpoint(page, 'swagger-ui')).toBe('200');
    await sees(page.frameLocator('#document iframe'), 'POST /api/register');

    await row.getByText('Deactivate').click();
    await sees(row, 'Inactive');
    expect(await api.status('GET /api/account', token)).toBe(401);
    page.once('dialog', (dialog) => dialog.accept());
    await row.getByText('Delete').click();
    await row.waitFor({ state: 'detached' });

    // A token that is ended elsewhere signs the page out at its next call.
    await api.ok('POST /api/logout', await page.evaluate(() => sessionStorage.getItem('token')));
    await page.click('th [value=email]');
    await sees(page, 'Not signed in');
    expect(await page.locator('#users tr').count()).toBe(0);
  });

  test('CORS lets a listed origin sign in and read answers, and no other', async () => {
    const useApi = async ([url, password]) => {
      const signIn = await fetch(`${url}/api/authenticate`, {
        method: 'POST',
        headers: { 'Content-Type': 'application/json' },
        body: JSON.stringify({ username: 'admin', password }),
      });
      const headers = { Authorization: signIn.headers.get('Authorization') };
      const users = await fetch(`${url}/api/admin/users`, { headers });
      const removal = await fetch(`${url}/api/admin/users/nobody`, { method: 'DELETE', headers });
      const refusal = await fetch(`${url}/api/account`);
      const total = users.headers.get('X-Total-Count');
      return [users.status, total, removal.status, (await refusal.json()).status];
    };
    const [{ total }] = await api.sql('select count(*) total from jhi_user');
    const listed = await open(originOf(sites[0]));
    expect(await listed.evaluate(useApi, [api.url, ADMIN_PASSWORD])).toEqual([
      200,
      `${total}`,
      204,
      401,
    ]);
    const other = await open(originOf(sites[1]));
    await expect(other.evaluate(useApi, [api.url, ADMIN_PASSWORD])).rejects.toThrow(
      'Failed to fetch',
    );
  });
});
