import { createServer } from 'node:http';
import { beforeEach, describe, expect, it } from 'vitest';
import { FilterChainProxy, HttpSecurity, inMemoryStores } from 'wardkeep';
import { multiFactor, oneTimeTokenLogin, passkeys, recoveryCodes } from 'wardkeep/mfa';
import { secure } from 'wardkeep/node';
import {
  applicationPage,
  follow,
  noticeOf,
  pathOf,
  signIn,
  useChromium,
  userOn,
} from '../../browser/support.js';
import { hasChromium } from '../../support/servers/chromium.js';
import { captureLog, listen, managerFor } from '../../web/session/site.js';

const newPage = useChromium();
beforeEach(() => void captureLog());

/** A tab with a virtual authenticator, on a site whose own routes are under /auth. */
async function world() {
  const server = createServer();
  const origin = (await listen(server)).replace('127.0.0.1', 'localhost');
  const sent = [];
  const chain = new HttpSecurity({ stores: inMemoryStores(), routePrefix: '/auth' })
    .authenticationManager(managerFor())
    .formLogin()
    .apply(oneTimeTokenLogin({ baseUrl: origin, send: (link) => sent.push(link) }))
    .apply(multiFactor({ factors: [passkeys({ origin }), recoveryCodes()] }))
    .authorizeRequests((rules) =>
      rules
        .antMatchers('/keys')
        .hasFactor('passkey', { maxAgeSeconds: 60 })
        .anyRequest()
        .authenticated(),
    )
    .build();
  server.on('request', secure(applicationPage('/auth/logout'), new FilterChainProxy(chain)));

  const page = await newPage({ baseURL: origin });
  const cdp = await page.context().newCDPSession(page);
  await cdp.send('WebAuthn.enable');
  const { authenticatorId } = await cdp.send('WebAuthn.addVirtualAuthenticator', {
    options: {
      protocol: 'ctap2',
      transport: 'internal',
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  // The virtual authenticator picks a suggestion at once, where a person would have to.
  await page.addInitScript(`PublicKeyCredential.isConditionalMediationAvailable =
    async () => document.cookie.includes('autofill')`);
  const device = (command, more) => cdp.send(`WebAuthn.${command}`, { authenticatorId, ...more });
  return { page, device, sent, origin };
}

/** Ann has enrolled, and the browser has then lost its cookies. */
async function enrolled() {
  const site = await world();
  const { page } = site;
  await page.goto('/auth/account');
  await signIn(page);
  await follow(page, 'link', 'Add a passkey');
  await page.getByLabel('Name for a new passkey').fill('Laptop');
  await follow(page, 'button', 'Add a passkey');
  await follow(page, 'link', 'I have saved them');
  expect(await noticeOf(page)).toBe('Your passkey is ready.');
  await page.context().clearCookies();
  return site;
}

describe.skipIf(!hasChromium)('passkeys in Chromium', () => {
  it('are a whole login, and can be renamed and removed', async () => {
    const { page } = await enrolled();
    await page.goto('/notes');
    await follow(page, 'link', 'Continue with a passkey');
    await follow(page, 'button', 'Use a passkey');
    expect([pathOf(page), await userOn(page)]).toEqual(['/notes', 'ann']);

    await page.goto('/auth/webauthn/register');
    await page.getByRole('button', { name: 'Add a passkey' }).click();
    expect(await noticeOf(page)).toContain('already has a passkey');
    await page.getByLabel('Name', { exact: true }).fill('Old laptop');
    await follow(page, 'button', 'Rename');
    expect(await page.locator('h2').textContent()).toBe('Old laptop');
    await follow(page, 'button', 'Remove');
    expect(await noticeOf(page)).toBe('The passkey is removed.');

    await page.context().clearCookies();
    await page.goto('/auth/login/webauthn');
    await follow(page, 'button', 'Use a passkey');
    expect(await noticeOf(page)).toContain('not accepted');
  });

  it('follow a password, and refuse a bad signature or an absent user', async () => {
    const { page, device } = await enrolled();
    await page.goto('/notes');
    await signIn(page);
    expect(pathOf(page)).toBe('/auth/login/webauthn');
    for (const fault of [{ isBogusSignature: true }, { isBadUP: true }]) {
      await page.goto('/auth/login/webauthn');
      await device('setResponseOverrideBits', fault);
      await page.getByRole('button', { name: 'Use a passkey' }).click();
      expect(await noticeOf(page)).toMatch(/not accepted|No passkey was used/);
    }
    await device('setResponseOverrideBits', {});
    await follow(page, 'button', 'Use a passkey');
    expect([pathOf(page), await userOn(page)]).toEqual(['/notes', 'ann']);
  });

  it('step up a login by a mailed link, once the user has one', async () => {
    const { page, sent } = await world();
    await page.goto('/notes');
    await follow(page, 'link', 'Continue with e-mail');
    await page.getByLabel('Username').fill('ann');
    await follow(page, 'button', 'Send me a link');
    await expect.poll(() => sent, { timeout: 20_000 }).toHaveLength(1);
    await page.goto(sent[0].url);
    await follow(page, 'button', 'Sign in');
    expect([pathOf(page), await userOn(page)]).toEqual(['/notes', 'ann']);

    await page.goto('/keys');
    await follow(page, 'link', 'Add a passkey');
    await follow(page, 'button', 'Add a passkey');
    const [code] = await page.locator('code').allTextContents();
    await page.context().clearCookies();
    await page.goto('/notes');
    await signIn(page);
    await follow(page, 'link', 'Use a recovery code');
    await page.getByLabel('Recovery code').fill(code);
    await follow(page, 'button', 'Continue');
    await page.goto('/keys');
    expect(pathOf(page)).toBe('/auth/login/webauthn');
    await follow(page, 'button', 'Use a passkey');
    expect([pathOf(page), await userOn(page)]).toEqual(['/keys', 'ann']);
  });

  it("are offered by the login page's autofill", async () => {
    const { page, origin } = await enrolled();
    await page.context().addCookies([{ name: 'autofill', value: 'on', url: origin }]);
    await page.goto('/notes', { waitUntil: 'commit' });
    await page.waitForURL('/notes');
    expect(await userOn(page)).toBe('ann');
  });
});
