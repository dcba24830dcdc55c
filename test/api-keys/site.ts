import { HttpSecurity, inMemoryStores, SecurityContextHolder } from 'wardkeep';
import { ApiKeys } from 'wardkeep/api-keys';
import { bearerToken } from 'wardkeep/jwt';
import { tokenOf } from '../gate/ways-in.js';
import { JSON_ACCEPT, managerFor, someUsers, startSite } from '../web/session/site.js';

/** Keys for ann, who may read and write, and for bob. */
export function someKeys(options = {}, stores = inMemoryStores()) {
  const users = someUsers();
  users.get('ann').authorities = ['ROLE_USER', 'read', 'write'];
  const reloadUser = (name) => users.get(name);
  const keys = new ApiKeys({ store: stores.records, prefix: 'app', reloadUser, ...options });
  const owner = (name = 'ann') => tokenOf(users.get(name));
  const create = (asked = {}, by = owner()) => keys.create(by, { name: 'CI', ...asked });
  return { users, stores, keys, owner, create };
}

/** A site that takes those keys, and lets users manage them. */
export async function keySite({ options, management, http: httpOptions, customize, routes } = {}) {
  const world = someKeys(options);
  let logins;
  const http = new HttpSecurity({ stores: world.stores, ...httpOptions })
    .authenticationManager(managerFor(world.users))
    .formLogin()
    .apply(bearerToken(world.keys))
    .apply(world.keys.management(management))
    .apply((chain) => void (logins = chain.logins))
    .authorizeRequests((rules) =>
      rules
        .antMatchers('/public/**', '/csrf')
        .permitAll()
        .antMatchers('/write')
        .hasAuthority('write')
        .antMatchers('/recent')
        .recentlyAuthenticated({ maxAgeSeconds: 600 })
        .anyRequest()
        .authenticated(),
    );
  customize?.(http);
  const site = await startSite(http, {
    '/me': () => SecurityContextHolder.getContext().authentication,
    ...routes,
  });
  const withKey = (key) => site.browser({ ...JSON_ACCEPT, authorization: `Bearer ${key}` });
  return {
    ...world,
    site,
    logins,
    withKey,
    status: async (key, path = '/me') => (await withKey(key).get(path, {})).status,
    async signedIn(name = 'ann') {
      const browser = site.browser();
      await browser.signIn(name);
      return browser;
    },
  };
}
