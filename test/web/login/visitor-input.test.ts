import { expect, it } from 'vitest';
import { captureLog, HTML, siteSecurity, startSite, tokenInPage } from '../session/site.js';

it.each([
  ['/../admin', '/shop/'],
  ['/a/%2E%2e/.%2e/admin', '/shop/'],
  ['/.//evil.test', '/shop/'],
  ['/..?a', '/shop/'],
  ['/..#a', '/shop/'],
  ['/a..b/.well-known/...?from=/../c', '/shop/a..b/.well-known/...?from=/../c'],
])('under a basePath, the wanted page %s leads to %s', async (target, location) => {
  const site = await startSite(siteSecurity(), {}, { basePath: '/shop' });
  expect((await site.browser().signIn('ann', { continue: target })).location).toBe(location);
});

it("another site's posts to the login form add one cookie in all, and spoil no open form", async () => {
  captureLog();
  const site = await startSite();
  const [browser, newcomer] = [site.browser(), site.browser()];
  const open = await browser.token();
  const navigation = { ...HTML, 'sec-fetch-mode': 'navigate', 'sec-fetch-site': 'cross-site' };
  // A browser sends no SameSite=Lax cookie with such a post, but keeps those of the answer.
  const post = (one) => one.postForm('/login', {}, { ...navigation, cookie: '' });
  for (let count = 0; count < 25; count++) await post(browser);
  expect(browser.jar.size).toBe(2);

  const shownAgain = tokenInPage((await post(newcomer)).text);
  const fields = { username: 'ann', password: 'password' };
  expect((await browser.postForm('/login', { ...fields, _csrf: open })).location).toBe('/');
  expect((await newcomer.postForm('/login', { ...fields, _csrf: shownAgain })).location).toBe('/');
  expect([...browser.jar.keys()]).toEqual(['SESSION']);
});
