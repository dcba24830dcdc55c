import { expect, it, vi } from 'vitest';
import * as first from 'wardkeep';
import { JSON_ACCEPT, siteSecurity, startSite } from '../web/session/site.js';
import { withPassword } from './ways-in.js';

vi.resetModules();
const second = await import('wardkeep');

it("a second copy of the package sees the first's user and session, and its refusals are answered", async () => {
  expect(second.HttpSecurity).not.toBe(first.HttpSecurity);
  const fully = second.compileExpression('isFullyAuthenticated()');
  const site = await startSite(siteSecurity(), {
    '/public/seen': async () => ({
      user: second.currentUser()?.username ?? null,
      fully: await fully.evaluate(second.SecurityContextHolder.getContext().authentication),
    }),
    '/note': async () => (
      await second.currentSession().set('a', 1),
      first.currentSession().get('a')
    ),
    '/deny': () => Promise.reject(new second.AccessDeniedException()),
  });
  const browser = site.browser();
  expect((await browser.get('/public/seen')).json).toEqual({ user: null, fully: false });
  await withPassword(browser);
  expect((await browser.get('/public/seen')).json).toEqual({ user: 'ann', fully: true });
  expect((await browser.get('/note')).json).toBe(1);
  expect((await browser.get('/deny', JSON_ACCEPT)).json.code).toBe('access_denied');
});

it("instanceof accepts the other copy's tokens and errors, and nothing more", () => {
  class Mine extends first.LockedException {}
  expect(new second.LockedException()).toBeInstanceOf(first.AccountStatusException);
  expect(new second.AnonymousAuthenticationToken()).toBeInstanceOf(
    first.AnonymousAuthenticationToken,
  );
  expect(new Mine()).toBeInstanceOf(Mine);
  expect(new second.LockedException()).not.toBeInstanceOf(Mine);
  expect(new second.LockedException()).not.toBeInstanceOf(first.DisabledException);
  expect(JSON.parse(JSON.stringify(new Mine()))).not.toBeInstanceOf(first.SecurityException);
});
