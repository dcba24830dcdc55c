import jsQR from 'jsqr';
import { PNG } from 'pngjs';
import { describe, expect, it } from 'vitest';
import { codeOf, wrongCode } from '../mfa/site.js';
import { hasChromium } from '../support/servers/chromium.js';
import { enter, press, reaches, signIn, useBrowserApp } from './browser-app-support.js';

describe.skipIf(!hasChromium)("the browser app's second factors, in Chromium", () => {
  const app = useBrowserApp();

  it('enrol by QR code, recover, step up and are reset, all without a script', async () => {
    const open = (path) => app.open(path, { javaScriptEnabled: false, colorScheme: 'dark' });
    const page = await open('/account');
    await signIn(page, 'ann');
    await press(page, 'Set up an app');
    const secret = (await page.locator('code').textContent())!.replaceAll(' ', '');
    const { data, width, height } = PNG.sync.read(await page.screenshot());
    expect(jsQR(new Uint8ClampedArray(data), width, height)?.data).toBe(
      `otpauth://totp/Field%20notes:ann%40example.com?issuer=Field%20notes&secret=${secret}&algorithm=SHA1&digits=6&period=30`,
    );
    await enter(page, wrongCode(secret), 'Turn on');
    expect(await page.getByRole('alert').textContent()).toMatch(/code is wrong/);
    await enter(page, codeOf(secret), 'Turn on');
    const codes = await page.getByRole('listitem').allTextContents();
    await press(page, 'I have saved them', 'link');
    expect(await page.getByRole('status').textContent()).toBe('Your authenticator app is set up.');

    const phone = await open('/teams');
    await signIn(phone, 'ann');
    await enter(phone, wrongCode(secret));
    expect(await phone.getByRole('alert').textContent()).toMatch(/code is wrong/);
    await press(phone, 'Use a recovery code', 'link');
    await phone.getByLabel('Do not ask again').check();
    await enter(phone, codes[0]);
    await reaches(phone, 'River Survey');
    await press(phone, 'Export', 'link');
    await reaches(phone, 'Confirm that it is you');
    await enter(phone, codeOf(secret, 1));
    await reaches(phone, 'Export');
    await press(phone, 'Sign out');
    await signIn(phone, 'ann');
    await reaches(phone, 'River Survey');

    const support = await open('/support');
    await signIn(support, 'support');
    await enter(support, 'ann@example.com', 'Reset their second factors');
    const fresh = await open('/teams');
    await signIn(fresh, 'ann');
    await reaches(fresh, 'River Survey');
  }, 180_000);

  it('lead a member to a passkey, which a mailed link then needs too', async () => {
    const page = await app.open('/');
    const cdp = await page.context().newCDPSession(page);
    await cdp.send('WebAuthn.enable');
    const abilities = { hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
    await cdp.send('WebAuthn.addVirtualAuthenticator', {
      options: { protocol: 'ctap2', transport: 'internal', ...abilities },
    });
    // The virtual authenticator would pick an autofill suggestion at once.
    await page.addInitScript(
      'PublicKeyCredential.isConditionalMediationAvailable = async () => false',
    );

    await page.goto('/teams/river/export');
    await signIn(page, 'bob');
    await reaches(page, 'Protect your account');
    await press(page, 'Add a passkey', 'link');
    await page.getByRole('button', { name: 'Add a passkey' }).click();
    await page.getByRole('link', { name: 'I have saved them' }).click();
    await page.goto('/teams/river/export');
    await reaches(page, 'Export');

    await press(page, 'Sign out');
    await press(page, 'e-mail', 'link');
    await enter(page, 'bob@example.com', 'Send me a link');
    await page.goto(await app.linkMailedTo('bob', '/login/ott'));
    await press(page, 'Sign in');
    await reaches(page, 'Confirm that it is you');
    await page.getByRole('button', { name: 'Use a passkey' }).click();
    await reaches(page, 'River Survey');
  }, 180_000);
});
