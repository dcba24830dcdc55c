import {
  HttpSecurity,
  inMemoryStores,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
  withFacts,
} from 'wardkeep';
import { currentTenant, InMemoryMembershipStore, tenants } from 'wardkeep/tenants';
import { JSON_ACCEPT, managerFor, someUsers, startSite } from '../web/session/site.js';

export const ROLES = {
  member: ['notes:read'],
  billing: [],
  editor: { includes: ['member'], authorities: ['notes:write'] },
  admin: {
    includes: ['editor'],
    authorities: ['members:invite', 'members:manage', 'roles:manage'],
  },
  owner: ['plan:change'],
};

export const mailbox = (username) => ({ email: `${username}@example.com`, emailVerified: true });

export function tokenOf(username, facts?, fields = {}) {
  const user = { username, authorities: ['ROLE_USER'], ...mailbox(username), ...fields };
  const token = UsernamePasswordAuthenticationToken.authenticated(user, null, user.authorities);
  return facts ? withFacts(token, facts) : token;
}

/** Runs `action` as a user, given by name or as a token. */
export const as = (user, action) =>
  SecurityContextHolder.run(typeof user === 'string' ? tokenOf(user) : user, action);

/** Ann owns acme, where Bob is an admin and Cy a member. Dee owns beta. Eve is in neither. */
export async function seed(teams) {
  await teams.unchecked.create({ id: 'acme', name: 'Acme', owner: { username: 'ann' } });
  await teams.unchecked.create({ id: 'beta', name: 'Beta', owner: { username: 'dee' } });
  await teams.unchecked.setMember('acme', { username: 'bob', ...mailbox('bob') }, ['admin']);
  await teams.unchecked.setMember('acme', { username: 'cy', ...mailbox('cy') }, ['member']);
}

/** The seeded tenants, on a chain that is not yet built. */
export async function world(options = {}, httpOptions = {}) {
  const mails = [];
  const memberships = options.memberships ?? new InMemoryMembershipStore();
  const hasStore = typeof memberships !== 'function';
  const teams = tenants({
    from: { path: '/t/{tenant}' },
    roles: ROLES,
    ...(hasStore && { baseUrl: 'https://app.example.com', sendMail: (mail) => mails.push(mail) }),
    timeoutMs: 30_000,
    ...options,
    memberships,
  });
  if (hasStore) await seed(teams);
  const ann = someUsers().get('ann');
  const users = new Map(
    ['ann', 'bob', 'cy', 'dee', 'eve'].map((name) => [
      name,
      { ...ann, username: name, ...mailbox(name) },
    ]),
  );
  const stores = inMemoryStores();
  const http = new HttpSecurity({ stores, ...httpOptions })
    .authenticationManager(managerFor(users))
    .formLogin()
    .httpBasic()
    .apply(teams);
  const lastToken = () => new URL(mails.at(-1).url).searchParams.get('token');
  return { teams, memberships, mails, users, stores, http, lastToken };
}

/** `world`, with its chain built, for tests that make no request. */
export async function service(options = {}) {
  const made = await world(options);
  let logins;
  made.http.apply((chain) => void (logins = chain.logins)).build();
  const rolesOf = async (username, id = 'acme') =>
    (await made.memberships.findMembership(id, username))?.roles;
  return { ...made, logins, rolesOf };
}

export const someRules = (rules) =>
  rules
    .antMatchers('/csrf', '/t/*/public/**', '/public/**')
    .permitAll()
    .antMatchers('/t/*/settings')
    .hasTenantRole('admin')
    .antMatchers('/t/*/drafts')
    .hasTenantAuthority('notes:write')
    .antMatchers('/t/*/plan')
    .access("hasTenantRole('billing') or hasTenantAuthority('plan:change')")
    .anyRequest()
    .authenticated();

/** Serves `made`. Every path that has no route says which tenant it is in. */
export async function serve(made, proxyOptions = {}) {
  const where = () => ({ tenant: currentTenant() ?? null });
  const paths = [
    '/',
    '/notes',
    '/public/x',
    '/t/acme',
    '/t/acme/notes',
    '/t/beta/notes',
    '/t/acme/public/x',
  ];
  const routes = Object.fromEntries(paths.map((path) => [path, where]));
  const site = await startSite(made.http.authorizeRequests(someRules), routes, proxyOptions);
  const get = (username, path, headers = {}) =>
    site.browser().get(path, { ...JSON_ACCEPT, ...(username && basic(username)), ...headers });
  async function signedIn(username) {
    const browser = site.browser();
    await browser.signIn(username);
    const token = await browser.token();
    return Object.assign(browser, {
      call: (path, body) => browser.postJson(path, body, { 'x-csrf-token': token }),
      submit: (path, fields) => browser.postForm(path, { ...fields, _csrf: token }),
    });
  }
  return { ...made, ...site, get, signedIn };
}

export const basic = (username) => ({ authorization: `Basic ${btoa(`${username}:password`)}` });
export const DENIED = { code: 'access_denied' };
