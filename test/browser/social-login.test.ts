import { createServer } from 'node:http';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { FilterChainProxy, HttpSecurity } from 'wardkeep';
import { secure } from 'wardkeep/node';
import { oauth2Login } from 'wardkeep/oauth2';
import { appleStandIn, openIdStandIn } from '../oauth2/stand-ins.js';
import { hasChromium } from '../support/servers/chromium.js';
import { hasNginx, startNginx } from '../support/servers/nginx.js';
import { captureLog, listen, managerFor } from '../web/session/site.js';
import { applicationPage, follow, noticeOf, signIn, useChromium, userOn } from './support.js';

const openTab = useChromium();
beforeEach(() => void captureLog());

/** The application gets its address first, and then its chain. */
async function application() {
  let handler;
  const url = await listen(createServer((req, res) => handler(req, res)));
  function serve(login, chainOptions = {}, proxyOptions = {}) {
    const chain = new HttpSecurity(chainOptions)
      .authenticationManager(managerFor())
      .formLogin()
      .apply(oauth2Login(login))
      .build();
    handler = secure(applicationPage(), new FilterChainProxy(chain, proxyOptions));
  }
  return { url, serve };
}

it.skipIf(!hasChromium)("Apple's cross-site POST links an account and signs it in", async () => {
  const [app, apple] = [await application(), await appleStandIn()];
  // Another site than the provider's, so that the browser applies SameSite.
  const baseUrl = app.url.replace('127.0.0.1', 'localhost');
  const login = { baseUrl, providers: { apple: apple.provider() }, linking: true };
  app.serve(login, { routePrefix: '/auth' });
  const page = await openTab({ baseURL: baseUrl });
  const posts = [];
  page.on('request', (request) => {
    if (request.url().includes('/login/oauth2/code/')) posts.push(request.allHeaders());
  });
  const agree = () => page.getByRole('button', { name: 'Agree' }).click();

  await page.goto('/auth/account');
  await signIn(page);
  await follow(page, 'button', 'Link Apple');
  await agree();
  await page.waitForURL('/auth/account?done=provider-linked');
  expect(await page.textContent('#providers')).toContain('ada@example.com');
  const first = await posts[0];
  expect([first['sec-fetch-site'], first.cookie]).toEqual(['cross-site', undefined]);

  await page.context().clearCookies();
  await page.goto('/orders?page=2');
  await follow(page, 'link', 'Continue with Apple');
  await agree();
  await page.waitForURL('/orders?page=2');
  expect(await userOn(page)).toBe('ann');

  await page.goto('/auth/account');
  await follow(page, 'button', 'Unlink Apple');
  expect(await noticeOf(page)).toContain('unlinked');
});

it.skipIf(!hasChromium || !hasNginx)('a logout with a large ID token passes nginx', async () => {
  const [app, server] = [await application(), await openIdStandIn()];
  const nginx = await startNginx(`location / { proxy_pass ${app.url}; }`);
  onTestFinished(nginx.dispose);
  let person;
  server.routes['/authorize'] = ({ query }) => {
    const answer = new URLSearchParams(server.approve(`${server.url}?${query}`, person));
    return [200, `<a href="${query.get('redirect_uri')}?${answer}">Go on</a>`, 'text/html'];
  };
  server.routes['/end'] = () => [200, 'Signed out', 'text/html'];
  const page = await openTab({ baseURL: nginx.url });

  /** The answer that a logout ends on, for a user in so many groups. */
  async function logOut(groups: number, options = {}) {
    person = { groups: Array.from({ length: groups }, () => crypto.randomUUID()) };
    const login = { baseUrl: nginx.url, providers: { id: server.provider() }, ...options };
    app.serve(login, {}, { trustProxy: 1 });
    await page.goto('/oauth2/authorization/id');
    await follow(page, 'link', 'Go on');
    const [answer] = await Promise.all([
      page.waitForResponse((one) => one.request().isNavigationRequest() && one.status() !== 302),
      follow(page, 'button', 'Leave'),
    ]);
    return { status: answer.status(), url: answer.url() };
  }

  expect((await logOut(150, { maxLogoutUrlLength: 20_000 })).status).toBe(502);
  expect(await logOut(150)).toMatchObject({ status: 200, url: expect.stringContaining('/end?') });
  // Just under the default limit, the ID token still fits.
  const { status, url } = await logOut(42);
  expect([status, url.length > 2800]).toEqual([200, true]);
});
