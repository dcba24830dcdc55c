import type { Page } from 'playwright-core';
import { describe, expect, it } from 'vitest';
import { codeOf } from '../mfa/site.js';
import { hasChromium } from '../support/servers/chromium.js';
import {
  enter,
  heading,
  PASSWORD,
  press,
  signIn,
  statusOf,
  useBrowserApp,
} from './browser-app-support.js';

describe.skipIf(!hasChromium)('the browser app, in Chromium', () => {
  const app = useBrowserApp();
  const open = (path: string) => app.open(path, { javaScriptEnabled: false });
  const titles = (page: Page) => page.locator('.card h2').allTextContents();

  async function signUp(page: Page, name: string, fullName: string) {
    await press(page, 'Create an account', 'link');
    await page.getByLabel('Your name').fill(fullName);
    await page.getByLabel('E-mail address').fill(`${name}@example.com`);
    await page.getByLabel('Password').fill(PASSWORD);
    await press(page, 'Sign up');
    await page.goto(await app.linkMailedTo(name, '/register/verify'));
    await press(page, 'Confirm');
    await signIn(page, name);
  }

  async function write(page: Page, team: string, title: string, visibility: string) {
    await page.goto(`${team}/new`);
    await page.getByLabel('Title').fill(title);
    await page.getByLabel('Text').fill('Seen today.');
    await page.getByLabel('Who can read it').selectOption(visibility);
    await press(page, 'Save');
    return page.url();
  }

  it('takes a user from sign-up to deletion, with no script', async () => {
    const fay = await open('/');
    await signUp(fay, 'fay', 'Fay Moor');
    expect(await heading(fay)).toBe('Start with a team');
    await enter(fay, 'Bat Watch', 'Create a team');
    const team = fay.url();

    await press(fay, 'Account and security', 'link');
    await press(fay, 'Set up an app');
    const secret = (await fay.locator('code').textContent())!.replaceAll(' ', '');
    await enter(fay, codeOf(secret), 'Turn on');
    await press(fay, 'I have saved them', 'link');

    await press(fay, 'Bat Watch', 'link');
    await fay.getByLabel('E-mail address').fill('Gus@example.com');
    await fay.locator('#invitations').getByLabel('Role').selectOption('writer');
    await press(fay, 'Send the invitation');
    const invitation = await app.linkMailedTo('gus', '/invitations/accept');
    const gus = await open(invitation);
    await press(gus, 'Sign in', 'link');
    await signUp(gus, 'gus', 'Gus Reed');
    expect(await statusOf(gus, team)).toBe(403);
    await gus.goto(invitation);
    await press(gus, 'Accept the invitation');
    expect(await heading(gus)).toBe('Bat Watch');
    expect(await statusOf(gus, invitation)).toBe(400);

    const roost = await write(fay, team, 'The roost', 'private');
    expect(await statusOf(gus, roost)).toBe(404);
    await fay.getByLabel('Share with').selectOption('Gus Reed');
    await press(fay, 'Share');
    await gus.goto(roost);
    expect(await gus.locator('aside').textContent()).toContain('because it is shared with you');
    expect(await statusOf(gus, `${roost}/edit`)).toBe(403);

    for (let night = 1; night <= 6; night++) {
      await write(fay, team, `Night ${night}`, 'team');
      if (night === 3) await write(fay, team, 'Not for Gus', 'private');
    }
    await gus.goto(team);
    expect(await titles(gus)).toEqual([6, 5, 4, 3, 2, 1].map((night) => `Night ${night}`));
    await press(gus, 'Older', 'link');
    expect(await titles(gus)).toEqual(['The roost']);

    const phone = await open('/login');
    const password = 'pipistrelles at dusk';
    await press(phone, 'Forgot your password?', 'link');
    await enter(phone, 'fay@example.com', 'Send me a link');
    await phone.goto(await app.linkMailedTo('fay', '/password/reset'));
    await phone.getByLabel('New password').fill(password);
    await press(phone, 'Save the password');
    await fay.goto(team);
    expect(await heading(fay)).toBe('Sign in');
    await signIn(phone, 'fay', { password });
    await enter(phone, codeOf(secret, 1));
    expect(await heading(phone)).toBe('Bat Watch');

    await press(phone, 'Members and invitations', 'link');
    await press(phone, 'Leave the team');
    expect(await phone.getByRole('alert').textContent()).toMatch(/needs an owner/);
    const row = phone.locator('details', { hasText: 'gus@example.com' });
    await row.locator('summary').click();
    await row.getByLabel('Role').selectOption('owner');
    await press(phone, 'Save');

    await phone.goto('/account');
    await press(phone, 'Delete your account', 'link');
    await phone.getByLabel('Current password').fill(password);
    await press(phone, 'Delete it for good');
    await signIn(phone, 'fay', { password });
    expect(await phone.getByRole('alert').textContent()).toMatch(
      /Wrong e-mail address or password/,
    );
    await gus.goto(team);
    expect(await gus.locator('main').innerText()).toMatch(/6 notes.*owner[^]*Former Member/);
  }, 300_000);
});
