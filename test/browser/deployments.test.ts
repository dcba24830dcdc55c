import { createServer } from 'node:http';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { FilterChainProxy, HttpSecurity, inMemoryStores, login } from 'wardkeep';
import { secure } from 'wardkeep/node';
import { oauth2Login } from 'wardkeep/oauth2';
import { tokenOf } from '../gate/ways-in.js';
import { SECRET, startProvider } from '../oauth2/real-provider.js';
import { hasChromium } from '../support/servers/chromium.js';
import { hasNginx, startNginx } from '../support/servers/nginx.js';
import {
  captureLog,
  HTML,
  listen,
  managerFor,
  siteSecurity,
  startSite,
} from '../web/session/site.js';
import {
  applicationPage,
  follow,
  noticeOf,
  pathOf,
  signIn,
  useChromium,
  userOn,
} from './support.js';

const openTab = useChromium();
beforeEach(() => void captureLog());

/** nginx in front of an application that the test then gives to `serve`. */
async function behindNginx(locations, files?) {
  let handler;
  const upstream = await listen(createServer((req, res) => handler(req, res)));
  const nginx = await startNginx(locations(upstream), files);
  onTestFinished(nginx.dispose);
  const serve = (application, chain, options = {}) =>
    (handler = secure(application, new FilterChainProxy(chain, { trustProxy: 1, ...options })));
  return { url: nginx.url, serve };
}

it('no request header moves a redirect', async () => {
  const site = await startSite(siteSecurity(), {}, { trustProxy: 1, basePath: '/shop' });
  const headers = { ...HTML, 'x-forwarded-prefix': '/evil', 'x-forwarded-host': 'evil.test' };
  expect((await site.browser().get('/orders', headers)).location).toBe('/shop/login');
});

it('routePrefix leaves the default paths to the application, and paths that were given as they are', async () => {
  const security = new HttpSecurity({ routePrefix: '/auth' })
    .authenticationManager(managerFor())
    .formLogin()
    .logout({ logoutUrl: '/bye' })
    .csrf(false)
    .authorizeRequests((rules) => rules.anyRequest().permitAll());
  const browser = (await startSite(security)).browser();
  const credentials = { username: 'ann', password: 'password' };
  expect((await browser.postForm('/login', credentials)).json.user).toBeNull();
  expect((await browser.postJson('/auth/login', credentials)).json.username).toBe('ann');
  expect((await browser.postForm('/bye')).location).toBe('/auth/login?logout');
});

it('a chain that asks for Basic itself still answers wrong credentials with its challenge', async () => {
  const browser = (await startSite(siteSecurity().httpBasic())).browser();
  const { status, headers } = await browser.get('/a', {
    ...HTML,
    authorization: `Basic ${btoa('a:b')}`,
  });
  expect([status, headers['www-authenticate']]).toEqual([401, 'Basic realm="Realm"']);
});

describe.skipIf(!hasChromium || !hasNginx)('behind nginx', () => {
  describe.each([
    ['stripped', '/', { basePath: '/shop' }, ''],
    ['kept', '', {}, '/shop'],
  ])('with the prefix %s', (_, upstreamPath, proxyOptions, routePrefix) => {
    async function start() {
      const { url, serve } = await behindNginx(
        (upstream) =>
          `location /shop/ { proxy_pass ${upstream}${upstreamPath}; } location / { return 404; }`,
      );
      const provider = await startProvider(`${url}/shop`);
      onTestFinished(provider.close);
      const providers = {
        company: {
          issuer: provider.url,
          clientId: 'web',
          clientSecret: SECRET,
          logoutAtProvider: true,
        },
      };
      const action = `${routePrefix}/login/code`;
      const chain = new HttpSecurity({ routePrefix, stores: inMemoryStores() })
        .authenticationManager(managerFor())
        .formLogin()
        .httpBasic()
        .rememberMe()
        .logout({ page: true })
        .apply(oauth2Login({ baseUrl: url, providers }))
        .loginMechanism({
          name: 'code',
          lasts: 'session',
          endpoints: [{ method: 'POST', path: action }],
          loginPage: {
            forms: [{ action, fields: [{ name: 'code', label: 'Code' }], submit: 'Use it' }],
          },
          authenticate: ({ field, users }) =>
            field('code') === '42' ? users.authenticate('bob') : null,
        })
        .authorizeRequests((rules) =>
          rules.antMatchers('/**/by-hand').permitAll().anyRequest().authenticated(),
        )
        .build();
      const page = applicationPage(`${routePrefix}/logout`);
      async function application(req, res) {
        if (!req.url.endsWith('/by-hand')) return page(req, res);
        const { savedPage } = await login(tokenOf({ username: 'di', authorities: [] }));
        res.writeHead(302, { location: savedPage }).end();
      }
      serve(application, chain, proxyOptions);

      const tab = await openTab();
      const strays = [];
      tab.on('response', (response) => {
        if (response.status() === 404 && !response.url().endsWith('favicon.ico'))
          strays.push(response.url());
      });
      onTestFinished(() => expect(strays).toEqual([]));
      await tab.goto(`${url}/shop/orders`);
      expect(pathOf(tab)).toBe('/shop/login');
      const expectIn = async (user) =>
        expect([pathOf(tab), await userOn(tab)]).toEqual(['/shop/orders', user]);
      return { url, tab, expectIn };
    }

    it('the form, remember-me and the sign-out page work', async () => {
      const { url, tab, expectIn } = await start();
      await signIn(tab, { password: 'wrong' });
      await tab.getByLabel('Keep me signed in').first().check();
      await signIn(tab);
      await expectIn('ann');
      await tab.context().clearCookies({ name: 'SESSION' });
      await tab.reload();
      await expectIn('ann');
      await tab.goto(`${url}/shop/logout`);
      await follow(tab, 'button', 'Sign out');
      expect([pathOf(tab), await noticeOf(tab)]).toEqual(['/shop/login', 'You have signed out.']);
    });

    it('single sign-on and its logout work', async () => {
      const { tab, expectIn } = await start();
      await follow(tab, 'link', 'Continue with company');
      await tab.getByLabel('Employee').fill('cy');
      await follow(tab, 'button', 'Go on');
      await expectIn('company:cy');
      await follow(tab, 'button', 'Leave');
      await follow(tab, 'button', 'Leave the company');
      expect([pathOf(tab), await noticeOf(tab)]).toEqual(['/shop/login', 'You have signed out.']);
    });

    it('a mechanism of your own, login() and Basic work', async () => {
      const { url, tab, expectIn } = await start();
      await tab.getByLabel('Code').fill('42');
      await follow(tab, 'button', 'Use it');
      await expectIn('bob');
      await follow(tab, 'button', 'Leave');
      await tab.goto(`${url}/shop/orders`);
      await tab.goto(`${url}/shop/by-hand`);
      await expectIn('di');
      await tab.setExtraHTTPHeaders({ authorization: `Basic ${btoa('ann:password')}` });
      await tab.reload();
      await expectIn('ann');
    });
  });

  it("a Basic gate of the proxy's own leaves the way to the login page open", async () => {
    const { url, serve } = await behindNginx(
      (upstream) =>
        `location / { auth_basic staging; auth_basic_user_file gate; proxy_pass ${upstream}; }`,
      { gate: 'guest:{PLAIN}throwaway\n' },
    );
    serve(applicationPage(), siteSecurity().build());
    const tab = await openTab({ httpCredentials: { username: 'guest', password: 'throwaway' } });
    await tab.goto(`${url}/orders`);
    await signIn(tab);
    expect([pathOf(tab), await userOn(tab)]).toEqual(['/orders', 'ann']);
  });

  it("partitioned cookies sign in inside another site's frame, and there only", async () => {
    const { url, serve } = await behindNginx(
      (upstream) => `location / { proxy_pass ${upstream}; }`,
    );
    const outer = await listen(
      createServer((_, res) =>
        res
          .setHeader('Content-Type', 'text/html')
          .end(`<iframe height="600" src="${url}/orders"></iframe>`),
      ),
    );
    const chain = siteSecurity()
      .headers({ frameOptions: false, contentSecurityPolicy: `frame-ancestors ${outer}` })
      .sessionManagement({ cookie: { sameSite: 'none', partitioned: true } })
      .build();
    serve(applicationPage(), chain);
    const tab = await openTab();
    await tab.goto(outer);
    const frame = tab.frameLocator('iframe');
    await frame.getByLabel('Username').fill('ann');
    await frame.getByLabel('Password').fill('password');
    await frame.getByRole('button').click();
    await frame.getByRole('heading', { name: 'ann' }).waitFor();
    const answer = await tab.goto(`${url}/orders`);
    expect(pathOf(tab)).toBe('/login');
    expect(answer.headers()['content-security-policy']).toContain(`frame-ancestors ${outer}`);
  });
});
