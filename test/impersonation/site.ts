import {
  currentSession,
  HttpSecurity,
  inMemoryStores,
  login,
  SecurityContextHolder,
  sessionRegistry,
} from 'wardkeep';
import { switchUser } from 'wardkeep/impersonation';
import { post, tokenOf } from '../gate/ways-in.js';
import { managerFor, someUsers, startSite } from '../web/session/site.js';

export const me = () => SecurityContextHolder.getContext().authentication;
export const become = (browser, username = 'ann') =>
  post(browser, '/login/impersonate', { username });
export const leave = (browser) => post(browser, '/logout/impersonate');

/** A site where root and peer may impersonate, and boss holds what they do not. */
export async function supportSite({
  options,
  http: httpOptions,
  customize,
  routes,
  stores = inMemoryStores(),
} = {}) {
  const users = someUsers();
  const { password } = users.get('ann');
  const more = { root: 'ROLE_ADMIN', peer: 'ROLE_ADMIN', boss: 'ROLE_BILLING' };
  for (const [username, role] of Object.entries(more))
    users.set(username, { username, password, authorities: ['ROLE_USER', role] });
  const http = new HttpSecurity({ stores, ...httpOptions })
    .authenticationManager(managerFor(users))
    .formLogin()
    .apply(switchUser({ access: "hasRole('ADMIN')", ...options }))
    .authorizeRequests((rules) =>
      rules
        .antMatchers('/public/**', '/csrf')
        .permitAll()
        .antMatchers('/admin')
        .hasRole('ADMIN')
        .antMatchers('/recent')
        .recentlyAuthenticated({ maxAgeSeconds: 600 })
        .anyRequest()
        .authenticated(),
    );
  customize?.(http);
  const site = await startSite(http, {
    '/me': me,
    '/note/set': () => currentSession().set('note', me().name),
    '/note': () => currentSession().get('note'),
    '/refresh-principal': () => login(tokenOf(users.get(me().name))),
    ...routes,
  });
  async function signedIn(name = 'root', fields = {}) {
    const browser = site.browser({ 'user-agent': `${name}'s browser` });
    await browser.signIn(name, fields);
    return browser;
  }
  return {
    site,
    users,
    stores,
    signedIn,
    registry: sessionRegistry(site.chain),
    /** Root's browser, acting as ann. */
    async impersonating(fields = {}) {
      const browser = await signedIn('root', fields);
      const { status } = await become(browser);
      if (status !== 200) throw new Error(`The switch got ${status}.`);
      return browser;
    },
  };
}
