import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import {
  ConfigurationError,
  currentSession,
  currentUser,
  DisabledException,
  FilterChainProxy,
  HttpSecurity,
  inMemoryStores,
} from 'wardkeep';
import { secure } from 'wardkeep/fetch';
import { switchUser } from 'wardkeep/impersonation';
import { bearerToken } from 'wardkeep/jwt';
import { requestHeaderLogin } from 'wardkeep/pre-authenticated';
import { hasNginx, startNginx } from '../support/servers/nginx.js';
import {
  captureEvents,
  captureLog,
  HTML,
  JSON_ACCEPT,
  managerFor,
  siteSecurity,
  someUsers,
  startSite,
} from '../web/session/site.js';
import { overTls } from './support.js';

const SECRET = 'a throwaway secret of the proxy, for tests';
const LOOPBACK = { trustedProxies: ['127.0.0.1'] };
const loginWith = (options = {}) => requestHeaderLogin({ header: 'X-User', ...options });
const siteWith = (options = LOOPBACK, routes = {}, proxyOptions = {}) =>
  startSite(siteSecurity().apply(loginWith(options)), routes, proxyOptions);
const ask = (site, headers) => site.browser().get('/private', { ...JSON_ACCEPT, ...headers });

let logged;
beforeEach(() => void (logged = captureLog()));

describe('at start-up', () => {
  it.each([
    [{}, /must know your proxy/],
    [{ trustedProxies: [] }, /trustedProxies/],
    [{ trustedProxies: true }, /trustedProxies/],
    [{ trustedProxies: 1 }, /trustedProxies/],
    [{ trustedProxies: ['0.0.0.0/0'] }, /is everyone/],
    [{ trustedProxies: ['::/0'] }, /is everyone/],
    [{ trustedProxies: ['proxy.example.com'] }, /not an IP address/],
    [{ proxySecret: 'short' }, /32 characters/],
    [{ ...LOOPBACK, proxySecret: undefined }, /proxySecret/],
    [{ ...LOOPBACK, header: undefined }, /header must name/],
    [{ ...LOOPBACK, header: 'From' }, /header must name/],
    [{ ...LOOPBACK, trustProxy: 1 }, /no option "trustProxy"/],
  ])('refuses %j', (options, message) => {
    expect(() => loginWith(options)).toThrow(message);
  });

  it('refuses a chain with nowhere to look users up', () => {
    expect(() => new HttpSecurity().apply(loginWith(LOOPBACK)).build()).toThrow(ConfigurationError);
  });
});

describe('the sender', () => {
  it('is believed at a listed address', async () => {
    const events = captureEvents('authentication-success');
    const { json } = await ask(await siteWith(), { 'x-user': 'ann' });
    expect(json).toEqual({ user: 'ann', level: 'full' });
    expect(events).toHaveLength(1);
  });

  it.each([false, 1, 2, ['127.0.0.1']])(
    'is the socket and not X-Forwarded-For, with trustProxy %j',
    async (trustProxy) => {
      const site = await siteWith({ trustedProxies: ['10.0.0.7'] }, {}, { trustProxy });
      const headers = { 'x-user': 'ann', 'x-forwarded-for': '10.0.0.7, 10.0.0.7' };
      expect((await ask(site, headers)).status).toBe(401);
      await ask(site, headers);
      expect(logged.filter((line) => line.includes('not in trustedProxies'))).toHaveLength(1);
    },
  );

  it('must have the secret as well as the address, if both are given', async () => {
    const proxySecret = [SECRET, `${SECRET}, new`];
    const site = await siteWith({ ...LOOPBACK, proxySecret });
    const elsewhere = await siteWith({ trustedProxies: ['10.0.0.7'], proxySecret });
    const status = async (to, secret) =>
      (await ask(to, { 'x-user': 'ann', ...(secret && { 'x-proxy-secret': secret }) })).status;
    for (const secret of proxySecret) expect(await status(site, secret)).toBe(200);
    expect(await status(site)).toBe(401);
    expect(await status(site, `${SECRET}.`)).toBe(401);
    expect(await status(elsewhere, SECRET)).toBe(401);
    expect(logged.join()).not.toContain(SECRET);
  });

  it('can only be known by the secret on a host with no socket address', async () => {
    const status = async (options) => {
      const chains = new FilterChainProxy(siteSecurity().apply(loginWith(options)).build(), {
        trustProxy: 1,
      });
      const headers = { 'x-user': 'ann', 'x-forwarded-for': '127.0.0.1', 'x-proxy-secret': SECRET };
      const handle = secure(() => new Response('ok'), chains);
      return (await handle(new Request('http://localhost/private', { headers }))).status;
    };
    expect(await status(LOOPBACK)).toBe(401);
    expect(logged.join()).toContain('Use proxySecret');
    expect(await status({ proxySecret: SECRET })).toBe(200);
  });
});

describe('the name', () => {
  const anyone = { ...LOOPBACK, toUser: ({ name }) => ({ username: name, authorities: [] }) };

  it.each([[['bob', 'ann']], [['ann', 'ann']], [['', 'ann']], ['bob,ann'], ['a\tb'], ['\xff']])(
    'is refused if it is %j',
    async (value) => {
      const failures = captureEvents('authentication-failure');
      expect((await ask(await siteWith(anyone), { 'x-user': value })).status).toBe(401);
      expect(failures).toHaveLength(1);
    },
  );

  it.each(['(null)', '{http.reverse_proxy.header.Remote-User}', '{http.auth.user.id}'])(
    'is nobody if the proxy, having no user, sends %s',
    async (value) => {
      expect((await ask(await siteWith(anyone), { 'x-user': value })).status).toBe(401);
      const toUser = ({ name, attributes }) => ({
        username: attributes.Team ?? name,
        authorities: [],
      });
      const site = await siteWith({ ...LOOPBACK, attributeHeaders: ['Team'], toUser });
      expect((await ask(site, { 'x-user': 'ann', team: value })).json.user).toBe('ann');
    },
  );

  it('is read as UTF-8', async () => {
    const bytes = Buffer.from('张伟').toString('latin1');
    expect((await ask(await siteWith(anyone), { 'x-user': bytes })).json.user).toBe('张伟');
  });

  it('leaves public pages and the form to someone with no account', async () => {
    const browser = (await siteWith()).browser({ 'x-user': 'nobody' });
    expect(await browser.user()).toBeNull();
    expect((await browser.get('/private')).location).toBe('/login');
    await browser.signIn('bob');
    expect(await browser.user()).toBe('bob');
  });
});

describe('sessions', () => {
  const routes = {
    '/note': () => currentSession().set('note', 'of ann'),
    '/read': async () => ({ note: await currentSession().get('note'), ...currentUser() }),
  };

  it('are opened once for a browser, and never for a program', async () => {
    const stores = inMemoryStores();
    const http = new HttpSecurity({ stores }).authenticationManager(managerFor());
    const site = await startSite(http.apply(loginWith(LOOPBACK)));
    expect((await ask(site, { 'x-user': 'ann' })).json.user).toBe('ann');
    expect(await stores.sessions.listByUser('ann')).toEqual([]);
    const logins = captureEvents('login');
    const browser = site.browser({ 'x-user': 'ann' });
    for (let count = 0; count < 3; count++) expect(await browser.user()).toBe('ann');
    expect(logins).toHaveLength(1);
  });

  it("are not opened by another site's image or frame, which would displace the user's", async () => {
    const http = siteSecurity().sessionManagement({ maximumSessions: 1 });
    const site = await startSite(http.apply(loginWith(LOOPBACK)), routes);
    const browser = site.browser({ 'x-user': 'ann' });
    const fromElsewhere = (dest) => ({ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': dest });
    await browser.get('/note', fromElsewhere('document'));
    for (const dest of ['image', 'iframe']) {
      expect((await ask(site, { 'x-user': 'ann', ...fromElsewhere(dest) })).json.user).toBe('ann');
    }
    expect((await browser.get('/read')).json?.note).toBe('of ann');
  });

  it("give a changed user nothing of the earlier one's", async () => {
    const browser = (await siteWith(LOOPBACK, routes)).browser({ 'x-user': 'ann' });
    await browser.get('/note');
    expect((await browser.get('/read')).json.note).toBe('of ann');
    const earlier = browser.copy();
    const { json } = await browser.get('/read', { ...HTML, 'x-user': 'bob' });
    expect([json.username, json.note]).toEqual(['bob', undefined]);
    expect((await earlier.get('/read')).json.note).toBeUndefined();
  });

  it("do not submit the earlier user's form as the new one", async () => {
    const browser = (await siteWith()).browser({ 'x-user': 'ann' });
    const fields = { _csrf: await browser.token() };
    expect((await browser.postForm('/private', fields, JSON_ACCEPT)).status).toBe(200);
    const changed = await browser.postForm('/private', fields, { ...JSON_ACCEPT, 'x-user': 'bob' });
    expect(changed.status).toBe(401);
  });

  it.each([{}, { 'x-user': 'nobody' }, { 'x-user': 'ann,ann' }])(
    'end when a request has %j in place of the name',
    async (headers) => {
      const browser = (await siteWith()).browser();
      await browser.get('/private', { ...HTML, 'x-user': 'ann' });
      expect(browser.jar.has('SESSION')).toBe(true);
      expect((await browser.get('/private', { ...JSON_ACCEPT, ...headers })).status).toBe(401);
    },
  );

  it("of the form give way to the proxy's user", async () => {
    const browser = (await siteWith()).browser();
    await browser.signIn('bob');
    expect(await browser.user()).toBe('bob');
    expect((await browser.get('/private', { ...HTML, 'x-user': 'ann' })).json.user).toBe('ann');
  });

  it('follow a change in attributeHeaders', async () => {
    const toUser = ({ name, attributes }) => ({
      username: name,
      authorities: attributes['X-Roles']?.split(',') ?? [],
    });
    const site = await siteWith({ ...LOOPBACK, attributeHeaders: ['X-Roles'], toUser });
    const browser = site.browser({ 'x-user': 'ann', ...HTML });
    expect((await browser.get('/admin/a', { 'x-roles': 'A,ROLE_ADMIN' })).status).toBe(200);
    expect((await browser.get('/admin/a', { 'x-roles': 'A' })).status).toBe(403);
  });

  it('end if a policy refuses the changed attributes', async () => {
    const toUser = ({ name, attributes }) => ({ username: name, authorities: [attributes.Role] });
    const http = siteSecurity()
      .apply(loginWith({ ...LOOPBACK, attributeHeaders: ['Role'], toUser }))
      .loginPolicy((allow) => {
        if (allow.authorities.includes('SUSPENDED')) throw new DisabledException();
        return { allow };
      });
    const browser = (await startSite(http)).browser({ 'x-user': 'ann', ...HTML });
    expect((await browser.get('/private', { role: 'STAFF' })).status).toBe(200);
    expect((await browser.get('/private', { role: 'SUSPENDED' })).location).toBe('/login');
  });

  it('let their user switch to another, for as long as the header stays', async () => {
    const http = siteSecurity()
      .apply(loginWith(LOOPBACK))
      .apply(switchUser({ access: 'isAuthenticated()', allowPeers: true }));
    const browser = (await startSite(http)).browser({ 'x-user': 'ann' });
    const fields = { username: 'bob', _csrf: await browser.token() };
    const switched = await browser.postForm('/login/impersonate', fields, JSON_ACCEPT);
    expect(switched.json).toMatchObject({ username: 'bob' });
    expect([await browser.user(), await browser.user()]).toEqual(['bob', 'bob']);
    expect((await browser.get('/private', { ...JSON_ACCEPT, 'x-user': '' })).status).toBe(401);
  });

  it('let a policy ask for the password too', async () => {
    const http = siteSecurity()
      .apply(loginWith(LOOPBACK))
      .loginPolicy((allow) => {
        const given = allow.facts.factors.map(({ kind }) => kind);
        const missing = ['request-header', 'password'].find((kind) => !given.includes(kind));
        return missing ? { require: [missing] } : { allow };
      });
    const browser = (await startSite(http)).browser({ 'x-user': 'ann' });
    expect((await browser.get('/private')).location).toBe('/login');
    expect(await browser.user()).toBeNull();
    await browser.signIn('ann');
    expect(await browser.user()).toBe('ann');
  });

  it('are not needed: a stateless chain looks the user up each time', async () => {
    const users = someUsers();
    const http = new HttpSecurity()
      .authenticationManager(managerFor(users))
      .sessionManagement({ creationPolicy: 'stateless' });
    const browser = (await startSite(http.apply(loginWith(LOOPBACK)))).browser({ 'x-user': 'ann' });
    expect(await browser.user()).toBe('ann');
    users.get('ann').enabled = false;
    expect((await browser.get('/private')).status).toBe(401);
  });
});

describe('requests that another site makes a browser send', () => {
  const post = async (http, headers) => {
    const site = await startSite(http.apply(loginWith(LOOPBACK)));
    return (await site.browser({ 'x-user': 'ann' }).postForm('/private', {}, headers)).status;
  };

  it('need a CSRF token', async () => {
    expect(await post(siteSecurity(), JSON_ACCEPT)).toBe(403);
  });

  it.each([false, { ignoring: ['/private'] }])('sign nobody in with csrf(%j)', async (csrf) => {
    const http = () => siteSecurity().csrf(csrf);
    expect(await post(http(), { 'sec-fetch-site': 'cross-site' })).toBe(401);
    expect(await post(http(), { origin: 'http://other.test' })).toBe(401);
    expect(await post(http(), { 'sec-fetch-site': 'same-origin' })).toBe(200);
    expect(await post(http(), {})).toBe(200);
  });

  it('gain nothing from the exemption of bearer tokens', async () => {
    const http = siteSecurity().apply(bearerToken(() => null));
    expect(await post(http, { authorization: 'Bearer x' })).toBe(401);
  });
});

it.skipIf(!hasNginx)("takes nginx's user, whatever the client says", async () => {
  const site = await siteWith({ ...LOOPBACK, proxySecret: SECRET });
  const pass = `proxy_set_header X-User $remote_user;
    proxy_set_header X-Proxy-Secret "${SECRET}"; proxy_pass ${site.origin};`;
  const nginx = await startNginx(
    `location / { auth_basic staff; auth_basic_user_file users; ${pass} }`,
    { users: 'ann:{PLAIN}at the proxy\n' },
  );
  onTestFinished(() => nginx.dispose());
  const authorization = `Basic ${btoa('ann:at the proxy')}`;
  const answer = await overTls(`${nginx.url}/private`, {
    headers: { authorization, 'x-user': 'bob' },
  });
  expect(answer.user).toBe('ann');
  expect((await ask(site, { 'x-user': 'bob' })).status).toBe(401);
});
