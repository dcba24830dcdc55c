import { describe, expect, it } from 'vitest';
import { follow, noticeOf, pathOf, useChromium } from '../browser/support.js';
import { hasChromium } from '../support/servers/chromium.js';
import { accountsSite, ANN, BASE_URL, NEW_PASSWORD, PASSWORD } from './site.js';

describe.skipIf(!hasChromium)('in Chromium', () => {
  const newPage = useChromium();

  it('a user goes from sign-up to deletion by the forms', async () => {
    const site = await accountsSite({ signUp: { fields: [{ name: 'name', label: 'Your name' }] } });
    const page = await newPage();
    async function submit(button, fields = {}) {
      for (const [label, value] of Object.entries(fields))
        await page.getByLabel(label, { exact: true }).fill(value);
      await follow(page, 'button', button);
    }
    const newLink = async () =>
      (await site.newMails())
        .find(({ url }) => url.includes('token'))
        .url.replace(BASE_URL, site.origin);
    const signIn = (email, password) =>
      submit('Sign in', { 'E-mail address': email, Password: password });

    await page.goto(`${site.origin}/account`);
    await follow(page, 'link', 'Create an account');
    await submit('Sign up', { 'Your name': '<b>"Ann"', 'E-mail address': ANN, Password: 'short' });
    expect(await noticeOf(page)).toContain('at least 15');
    expect(await page.getByLabel('Your name').inputValue()).toBe('<b>"Ann"');
    await submit('Sign up', { Password: PASSWORD });
    const link = await newLink();
    await page.goto(link);
    await submit('Confirm');
    expect(await noticeOf(page)).toContain('confirmed');
    await page.goto(link);
    expect(await noticeOf(page)).toContain('expired');

    await follow(page, 'link', 'Forgot your password?');
    await submit('Send me a link', { 'E-mail address': ANN });
    await page.goto(await newLink());
    await submit('Save', { 'New password': 'passwordpassword' });
    await submit('Save', { 'New password': NEW_PASSWORD });
    await signIn(ANN, NEW_PASSWORD);
    expect(pathOf(page)).toBe('/account');

    await follow(page, 'link', 'Change your password');
    await submit('Save', { 'Current password': NEW_PASSWORD, 'New password': PASSWORD });
    await follow(page, 'link', 'Change your address');
    await submit('Send me a link', {
      'New e-mail address': 'ann@bücher.example',
      'Current password': PASSWORD,
    });
    await follow(page, 'link', 'Back to your account');
    await submit(/^Sign out$/);
    await page.goto(await newLink());
    await signIn(ANN, PASSWORD);
    await submit('Confirm');
    expect(await noticeOf(page)).toBe('Your address is changed.');

    await submit('Sign out everywhere');
    expect(await noticeOf(page)).toBe('You are signed out on all your devices.');
    await signIn('ann@bücher.example', PASSWORD);
    await page.goto(`${site.origin}/account`);
    await follow(page, 'link', 'Delete your account');
    await submit('Delete it', { 'Current password': PASSWORD });
    expect(await noticeOf(page)).toBe('Your account is deleted.');
    await signIn('ann@bücher.example', PASSWORD);
    expect(await noticeOf(page)).toContain('Wrong e-mail address or password');
  });
});
