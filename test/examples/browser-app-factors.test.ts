import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import jsQR from 'jsqr';
import type { Page } from 'playwright-core';
import { PNG } from 'pngjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { useChromium } from '../browser/support.js';
import { codeOf, wrongCode } from '../mfa/site.js';
import { hasChromium } from '../support/servers/chromium.js';

const MAIN = fileURLToPath(new URL('../../examples/browser-app/dist/main.js', import.meta.url));
const PATIENT = { timeout: 40_000 };

describe.skipIf(!hasChromium)("the browser app's second factors, in Chromium", () => {
  const newPage = useChromium();

  async function startApp() {
    const env = { ...process.env, PORT: '0', DEMO_PASSWORD: 'password' };
    const server = spawn(process.execPath, [MAIN], { env, stdio: ['ignore', 'pipe', 'ignore'] });
    onTestFinished(async () => void (server.kill() && (await once(server, 'exit'))));
    let output = '';
    server.stdout.on('data', (text) => (output += text));
    async function printed(pattern: RegExp) {
      await expect.poll(() => output, PATIENT).toMatch(pattern);
      return pattern.exec(output)![1];
    }
    const baseURL = await printed(/Open (\S+),/);
    return { printed, open: (options = {}) => newPage({ baseURL, ...options }) };
  }

  const reaches = (page: Page, name: string) =>
    page.getByRole('heading', { level: 1, name, exact: true }).waitFor();
  async function press(page: Page, name: string, role: 'button' | 'link' = 'button') {
    const answered = page.waitForEvent('load');
    await page.getByRole(role, { name }).first().click();
    await answered;
  }
  async function signIn(page: Page, path: string, username = 'ann') {
    await page.goto(path);
    await page.getByLabel('Username').fill(username);
    await page.getByLabel('Password').fill('password');
    await press(page, 'Sign in');
  }
  async function enter(page: Page, code: string, button = 'Continue') {
    await page.getByRole('textbox').fill(code);
    await press(page, button);
  }

  it('enrol by QR code, recover, step up and are reset, all without a script', async () => {
    const app = await startApp();
    const open = () => app.open({ javaScriptEnabled: false, colorScheme: 'dark' });
    const page = await open();
    await signIn(page, '/account');
    await press(page, 'Set up an app');
    const secret = (await page.locator('code').textContent())!.replaceAll(' ', '');
    const { data, width, height } = PNG.sync.read(await page.screenshot());
    expect(jsQR(new Uint8ClampedArray(data), width, height)?.data).toBe(
      `otpauth://totp/Field%20notes:ann?issuer=Field%20notes&secret=${secret}&algorithm=SHA1&digits=6&period=30`,
    );
    await enter(page, wrongCode(secret), 'Turn on');
    expect(await page.getByRole('alert').textContent()).toMatch(/code is wrong/);
    await enter(page, codeOf(secret), 'Turn on');
    const codes = await page.getByRole('listitem').allTextContents();
    await press(page, 'I have saved them', 'link');
    expect(await page.getByRole('status').textContent()).toBe('Your authenticator app is set up.');

    const phone = await open();
    await signIn(phone, '/notes');
    await enter(phone, wrongCode(secret));
    expect(await phone.getByRole('alert').textContent()).toMatch(/code is wrong/);
    await press(phone, 'Use a recovery code', 'link');
    await phone.getByLabel('Do not ask again').check();
    await enter(phone, codes[0]);
    await reaches(phone, 'Your notes');
    await press(phone, 'Vault', 'link');
    await reaches(phone, 'Confirm that it is you');
    await enter(phone, codeOf(secret, 1));
    await reaches(phone, 'The vault');
    await press(phone, 'Sign out ann');
    await signIn(phone, '/notes');
    await reaches(phone, 'Your notes');

    const admin = await open();
    await signIn(admin, '/admin', 'admin');
    await press(admin, "Reset ann's factors");
    const fresh = await open();
    await signIn(fresh, '/notes');
    await reaches(fresh, 'Your notes');
  }, 180_000);

  it('lead a member to a passkey, which a mailed link then needs too', async () => {
    const app = await startApp();
    const page = await app.open();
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

    await signIn(page, '/vault');
    await reaches(page, 'Protect your account');
    await press(page, 'Add a passkey', 'link');
    await page.getByRole('button', { name: 'Add a passkey' }).click();
    await page.getByRole('link', { name: 'I have saved them' }).click();
    await page.goto('/vault');
    await reaches(page, 'The vault');

    await press(page, 'Sign out ann');
    await press(page, 'e-mail', 'link');
    await enter(page, 'ann', 'Send me a link');
    await page.goto(await app.printed(/Mail for ann: (\S+)\n/));
    await press(page, 'Sign in');
    await reaches(page, 'Confirm that it is you');
    await page.getByRole('button', { name: 'Use a passkey' }).click();
    await reaches(page, 'Your notes');
  }, 180_000);
});
