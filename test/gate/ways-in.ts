import {
  AuthenticationManagerBuilder,
  HttpSecurity,
  inMemoryStores,
  login,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { ApiKeys } from 'wardkeep/api-keys';
import { switchUser } from 'wardkeep/impersonation';
import { casLogin } from 'wardkeep/cas';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { multiFactor, oneTimeTokenLogin, passkeys } from 'wardkeep/mfa';
import { oauth2Login } from 'wardkeep/oauth2';
import { passportLogin } from 'wardkeep/passport';
import { clientCertificateLogin, requestHeaderLogin } from 'wardkeep/pre-authenticated';
import { saml2Login } from 'wardkeep/saml';
import { passportSite, passportStore, signInEarlier } from '../adapters/passport-site.js';
import { scriptedCas, stateOf } from '../cas/scripted-cas.js';
import { inSeconds } from '../jwt/support.js';
import { assertion, Authenticator, ORIGIN, register } from '../mfa/passkeys/authenticator.js';
import { scriptedIssuer } from '../oauth2/scripted-issuer.js';
import { approve, githubStandIn, openIdStandIn } from '../oauth2/stand-ins.js';
import { certificateFor, hasOpenssl } from '../support/servers/certificate-authority.js';
import * as saml from '../saml/scripted-provider.js';
import { encoder, JSON_ACCEPT, someUsers, startSite } from '../web/session/site.js';
import { unreliable } from '../web/session/unreliable-store.js';

export const SECRET = 'a throwaway secret for tests. '.repeat(3);

/** A token that nothing has checked, as careless code would make it from a user's row. */
export const tokenOf = (user) =>
  UsernamePasswordAuthenticationToken.authenticated({ ...user }, null, user.authorities);

export const post = async (browser, path, body = {}) =>
  browser.postJson(path, body, { ...JSON_ACCEPT, 'x-csrf-token': await browser.token() });

export const withPassword = (browser, more = {}) =>
  post(browser, '/login', { username: 'ann', password: 'password', ...more });

const withHeader = (authorization) => (browser) =>
  browser.get('/private', { ...JSON_ACCEPT, authorization });

/**
 * Every way of signing in as ann. `add` puts it on a chain, `prepare` runs while all is still well,
 * and `enter` makes the attempt. A new mechanism joins the tests of the gate with one entry.
 * Those of Kerberos are in test/kerberos/ways-in.ts.
 */
export const WAYS_IN = {
  form: { session: true, enter: withPassword },
  Basic: { add: (http) => http.httpBasic(), enter: withHeader(`Basic ${btoa('ann:password')}`) },
  bearer: {
    add(http, world) {
      world.tokens = new TokenProvider({
        secret: SECRET,
        reloadUser: world.loadUser,
        revocation: { store: world.stores.revocations },
      });
      http.apply(bearerToken(world.tokens));
    },
    prepare: (_, world) => (world.token = world.tokens.createToken(tokenOf(world.ann))),
    enter: (browser, world) => withHeader(`Bearer ${world.token}`)(browser),
  },
  'an API key': {
    onBehalf: true,
    add(http, world) {
      const store = world.stores.records;
      world.keys = new ApiKeys({ store, prefix: 'app', reloadUser: world.loadUser });
      http.apply(bearerToken(world.keys));
    },
    prepare: async (_, world) =>
      (world.made = await world.keys.create(tokenOf(world.ann), { name: 'CI' })),
    enter: (browser, world) => withHeader(`Bearer ${world.made.key}`)(browser),
  },
  'a bearer verifier of your own': {
    add: (http, world) => http.apply(bearerToken(async () => tokenOf(await world.loadUser('ann')))),
    enter: withHeader('Bearer x'),
  },
  'stored remember-me': rememberedBy({}),
  'signed remember-me': rememberedBy({ key: SECRET }),
  'OpenID Connect': {
    session: true,
    async add(http, world) {
      world.issuer = await scriptedIssuer();
      const providers = { id: { issuer: world.issuer.url, clientId: 'app' } };
      const toUser = () => world.loadUser('ann');
      http.apply(oauth2Login({ baseUrl: 'https://app.example.com', providers, toUser }));
    },
    async prepare(browser, world) {
      const { location } = await browser.get('/oauth2/authorization/id');
      const { nonce, state } = Object.fromEntries(new URL(location).searchParams);
      const id_token = await world.issuer.token({ aud: 'app', iat: inSeconds(0), nonce });
      world.issuer.routes['/token'] = () => ({ token_type: 'Bearer', access_token: 'x', id_token });
      world.callback = `/login/oauth2/code/id?code=x&state=${state}`;
    },
    enter: (browser, world) => browser.get(world.callback, JSON_ACCEPT),
  },
  SAML: {
    session: true,
    add(http, world) {
      const providers = { idp: saml.scriptedProvider() };
      const toUser = () => world.loadUser('ann');
      http.apply(saml2Login({ baseUrl: saml.BASE_URL, providers, toUser }));
    },
    async prepare(browser, world) {
      world.response = saml.responseXml({ requestId: await saml.requestIdOf(browser) });
    },
    enter: (browser, { response }) =>
      browser.postForm(saml.CALLBACK, saml.posted(response), JSON_ACCEPT),
  },
  'a linked GitHub account': {
    session: true,
    async add(http, world) {
      world.github = await githubStandIn();
      const providers = { id: world.github.provider() };
      const toUser = () => world.loadUser('ann');
      http.apply(
        oauth2Login({ baseUrl: 'https://app.example.com', providers, toUser, linking: true }),
      );
    },
    async prepare(browser, world) {
      const { location } = await browser.get('/oauth2/authorization/id');
      world.comeBack = approve(world.github, location, { id: 7 });
    },
    enter: (browser, world) => world.comeBack(browser, JSON_ACCEPT),
  },
  "a tenant's provider": {
    session: true,
    async add(http, world) {
      world.acme = await openIdStandIn();
      const tenantProviders = {
        find: () => world.acme.provider(),
        toUser: () => world.loadUser('ann'),
        tenantOfUser: () => 'acme',
        network: { allowedAddresses: ['127.0.0.1'], allowPlaintext: true },
      };
      http.apply(oauth2Login({ baseUrl: 'https://app.example.com', tenantProviders }));
    },
    async prepare(browser, world) {
      world.comeBack = approve(world.acme, (await browser.get('/oauth2/tenant/acme')).location, {});
    },
    enter: (browser, world) => world.comeBack(browser, JSON_ACCEPT),
  },
  Passport: {
    session: true,
    add(http, world) {
      http.apply(passportLogin({ toUser: ({ name }) => world.loadUser(name) }));
    },
    async prepare(browser, _, site) {
      const store = passportStore();
      browser.origin = (await passportSite({ security: site.chain, store })).origin;
      await signInEarlier(browser, store);
    },
    enter: (browser) => browser.get('/private', JSON_ACCEPT),
  },
  passkey: {
    session: true,
    add: (http) => http.apply(multiFactor({ factors: [passkeys({ origin: ORIGIN })] })),
    async prepare(browser, world) {
      const [enrolling, key] = [browser.copy(), new Authenticator()];
      await withPassword(enrolling);
      await register(enrolling, key);
      await enrolling.signOut();
      world.assertion = await assertion(browser, key);
    },
    enter: (browser, world) => post(browser, '/login/webauthn', world.assertion),
  },
  'a mailed link': {
    session: true,
    add(http, world) {
      world.link = new Promise((send) => http.apply(oneTimeTokenLogin({ baseUrl: ORIGIN, send })));
    },
    async prepare(browser, world) {
      await post(browser, '/ott/generate', { username: 'ann' });
      await world.link;
    },
    enter: async (browser, { link }) => post(browser, '/login/ott', { token: (await link).token }),
  },
  impersonation: {
    session: true,
    onBehalf: true,
    /** Who is signed in before the attempt. They are told 403 for a target who cannot sign in. */
    actor: 'root',
    add(http, world) {
      const { password } = world.ann;
      world.users.set('root', {
        username: 'root',
        password,
        authorities: ['ROLE_USER', 'ROLE_ADMIN'],
      });
      http.apply(switchUser({ access: "hasRole('ADMIN')" }));
    },
    prepare: (browser) => withPassword(browser, { username: 'root' }),
    enter: (browser) => post(browser, '/login/impersonate', { username: 'ann' }),
  },
  CAS: {
    session: true,
    async add(http, world) {
      const { serverUrl } = await scriptedCas();
      http.apply(casLogin({ baseUrl: ORIGIN, serverUrl, toUser: () => world.loadUser('ann') }));
    },
    prepare: async (browser, world) => (world.state = stateOf(await browser.get('/login/cas'))),
    enter: (browser, { state }) =>
      browser.get(`/login/cas?state=${state}&ticket=ST-1`, JSON_ACCEPT),
  },
  "a proxy's header": {
    add: (http) =>
      http.apply(requestHeaderLogin({ header: 'X-User', trustedProxies: ['127.0.0.1'] })),
    enter: (browser) => browser.get('/private', { ...JSON_ACCEPT, 'x-user': 'ann' }),
  },
  ...(hasOpenssl && {
    'a client certificate': {
      async add(http, world) {
        const ca = await certificateFor('/CN=CA');
        world.certificate = encodeURIComponent((await certificateFor('/CN=ann', ca)).cert);
        const proxy = { header: 'X-Cert', trustedProxies: ['127.0.0.1'] };
        http.apply(clientCertificateLogin({ ca: ca.cert, ...proxy }));
      },
      enter: (browser, { certificate }) =>
        browser.get('/private', { ...JSON_ACCEPT, 'x-cert': certificate }),
    },
  }),
  'login()': { session: true, enter: (browser) => post(browser, '/public/by-hand') },
  'a filter that sets the context': {
    add: (http, world) =>
      http.addFilterAt(async (request, response, chain) => {
        if (request.header('authorization') === 'Key x') {
          const user = await world.loadUser('ann').catch(() => void response.send(503));
          SecurityContextHolder.getContext().authentication = user && tokenOf(user);
        }
        await chain.doFilter(request, response);
      }, 'bearer'),
    enter: withHeader('Key x'),
  },
  'a mechanism of your own': {
    session: true,
    add: (http, world) =>
      http.loginMechanism({
        name: 'own',
        lasts: 'session',
        endpoints: [{ method: 'POST', path: '/login/own' }],
        authenticate: async () => tokenOf(await world.loadUser('ann')),
      }),
    enter: (browser) => post(browser, '/login/own'),
  },
};

function rememberedBy(options) {
  return {
    session: true,
    add: (http) => http.rememberMe(options),
    async prepare(browser) {
      await withPassword(browser, { rememberMe: true });
      browser.jar.delete('SESSION');
    },
    enter: (browser) => browser.get('/private', JSON_ACCEPT),
  };
}

/** A site with one way in, whose users, policy and stores a test can then spoil. */
export async function worldFor(way, options = {}) {
  const users = someUsers();
  const memory = inMemoryStores();
  const sessions = unreliable(memory.sessions);
  const world = {
    users,
    ann: users.get('ann'),
    stores: { ...memory, sessions: sessions.store },
    sessionStore: sessions.control,
    /** Runs after a user has been read, and before the login goes on. */
    whileChecking: () => undefined,
    policy: (authentication) => ({ allow: authentication }),
    async loadUser(name) {
      const user = users.has(name) ? { ...users.get(name) } : null;
      await world.whileChecking();
      return user;
    },
  };
  const manager = new AuthenticationManagerBuilder()
    .passwordEncoder(encoder)
    .userDetailsService(world.loadUser)
    .build();
  const http = new HttpSecurity({ stores: world.stores, ...options })
    .authenticationManager(manager)
    .formLogin()
    .loginPolicy((...args) => world.policy(...args))
    .authorizeRequests((rules) =>
      rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
    );
  await way.add?.(http, world);
  const site = await startSite(http, {
    // A failure of the application's own look-up is the application's to answer.
    '/public/by-hand': async (_, res) => {
      const user = await world.loadUser('ann').catch(() => void res.writeHead(503).end());
      return user && login(tokenOf(user));
    },
  });
  const browser = site.browser();
  await way.prepare?.(browser, world, site);
  return Object.assign(world, { site, browser, enter: () => way.enter(browser, world) });
}
