import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { login, SecurityContextHolder } from 'wardkeep';
import { captureLog, JSON_ACCEPT, managerFor, startSite } from '../web/session/site.js';
import {
  CALLBACK,
  inMinutes,
  posted,
  requestIdOf,
  responseXml,
  scriptedProvider,
} from './scripted-provider.js';
import { samlSecurity } from './site.js';

async function start(change = (security) => security) {
  captureLog();
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() });
  onTestFinished(() => void vi.useRealTimers());
  const security = samlSecurity({
    providers: { idp: scriptedProvider() },
    toUser: ({ subject }) => ({ username: subject, authorities: [] }),
    clockToleranceSeconds: 60,
  });
  const site = await startSite(change(security.authenticationManager(managerFor()).formLogin()), {
    '/renew': async () => void (await login(SecurityContextHolder.getContext().authentication)),
  });
  const browser = site.browser();
  const began = Date.now();
  return {
    browser,
    async signIn(minutes?: number) {
      const sessionEnd = minutes && inMinutes(minutes);
      const xml = responseXml({ requestId: await requestIdOf(browser), sessionEnd });
      expect((await browser.postForm(CALLBACK, posted(xml), JSON_ACCEPT)).status).toBe(200);
    },
    userAt: (minutes: number) => (vi.setSystemTime(began + minutes * 60_000), browser.user()),
  };
}

describe("the provider's SessionNotOnOrAfter", () => {
  it('ends the session, within the tolerance for clocks', async () => {
    const { signIn, userAt } = await start();
    await signIn(10);
    expect([await userAt(10.9), await userAt(11)]).toEqual(['ann', null]);
  });

  it('never makes a session longer', async () => {
    const { signIn, userAt } = await start((one) =>
      one.sessionManagement({ absoluteTimeoutSeconds: 300 }),
    );
    await signIn(10);
    expect([await userAt(4), await userAt(5)]).toEqual(['ann', null]);
  });

  it.each([
    ['login() renews the session', (browser) => browser.get('/renew'), 200],
    ['the user adds a factor', (browser) => browser.signIn('ann'), 302],
  ])('still counts after %s', async (_, renew, status) => {
    const { browser, signIn, userAt } = await start();
    await signIn(10);
    expect((await renew(browser)).status).toBe(status);
    expect([await userAt(10), await userAt(11)]).toEqual(['ann', null]);
  });

  it("gives way to the provider's next login, and does not bind the browser's next user", async () => {
    const { browser, signIn, userAt } = await start();
    await signIn(10);
    await signIn(20);
    expect(await userAt(15)).toBe('ann');
    await browser.signIn('bob');
    expect(await userAt(25)).toBe('bob');
  });

  it.each([
    [10, null],
    [undefined, 'ann'],
  ])('at %s minutes, lets alwaysRemember bring back %s', async (minutes, user) => {
    const { signIn, userAt } = await start((one) => one.rememberMe({ alwaysRemember: true }));
    await signIn(minutes);
    expect(await userAt(24 * 60)).toBe(user);
  });
});
