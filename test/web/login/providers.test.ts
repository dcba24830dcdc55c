import { expect, it } from 'vitest';
import {
  BadCredentialsException,
  HttpSecurity,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { BuiltInFilter } from '../../../src/web/built-in-filter.js';
import { BrowserLogin } from '../../../src/web/login/browser-login.js';
import { signIn } from '../../../src/web/login/sign-in.js';
import { sessionOf } from '../../../src/web/session/session-support.js';
import { noticeInPage, siteSecurity, startSite } from '../session/site.js';

/** The least that a feature which signs in through another site does. */
const providers = (...names: string[]) => ({
  init(chain) {
    const login = chain.shared(BrowserLogin);
    login.enabled = true;
    login.providers.push(...names.map((name) => ({ name, href: '/start' })));
    login.logoutDestinations.push((exchange) => sessionOf(exchange).read('exit'));
  },
  configure(chain) {
    const login = chain.shared(BrowserLogin);
    const filter = new BuiltInFilter('provider', async (exchange, next) => {
      const { path } = exchange.request;
      if (path === '/denied')
        return login.fail(exchange, new BadCredentialsException(), 'login_provider_failed');
      if (path !== '/back') return next(exchange);
      const user = UsernamePasswordAuthenticationToken.authenticated('cy', null, []);
      const { savedPage } = await signIn(exchange, user, {
        attributes: { exit: 'https://id.test/bye' },
      });
      login.succeed(exchange, user, savedPage);
    });
    chain.addFilterAt(filter, 'oauth2-login');
  },
});

it('one provider and no form: straight there, back to the saved page, and out through it', async () => {
  const browser = (await startSite(new HttpSecurity().apply(providers('Acme')))).browser();
  expect((await browser.get('/orders')).location).toBe('/start');
  const { text } = await browser.get((await browser.get('/denied')).location!);
  expect(noticeInPage(text)).toMatch(/that provider did not work/);
  expect(text).not.toContain('<form');
  expect((await browser.get('/back')).location).toBe('/orders');
  expect((await browser.signOut()).location).toBe('https://id.test/bye');
});

it('beside a form, providers are links on the page, named as text', async () => {
  const browser = (await startSite(siteSecurity().apply(providers('<A> $&')))).browser();
  expect((await browser.get('/orders')).location).toBe('/login');
  expect((await browser.get('/login')).text).toContain(
    'href="/start">Continue with &#60;A&#62; $&#38;</a>',
  );
  await browser.signIn();
  expect((await browser.signOut()).location).toBe('/login?logout');
});
