import { expect, it } from 'vitest';
import {
  BadCredentialsException,
  HttpSecurity,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { noticeInPage, siteSecurity, startSite } from '../session/site.js';

/** The least that a feature which signs in through another site does. */
const providers = (name: string) => (chain) => {
  chain.addLoginListener({ logoutDestination: ({ session }) => session.get('exit') });
  chain.addLoginMechanism({
    name: 'provider',
    lasts: 'session',
    endpoints: ['/denied', '/back'].map((path) => ({ method: 'GET', path })),
    loginPage: { links: [{ name, href: '/start' }] },
    failureMessage: 'login_provider_failed',
    authenticate({ request }) {
      if (request.path === '/denied') throw new BadCredentialsException();
      return {
        authentication: UsernamePasswordAuthenticationToken.authenticated('cy', null, []),
        sessionValues: { exit: 'https://id.test/bye' },
      };
    },
  });
};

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
