import { HttpSecurity, inMemoryStores } from 'wardkeep';
import { oauth2Login } from 'wardkeep/oauth2';
import { post } from '../gate/ways-in.js';
import { captureLog, JSON_ACCEPT, managerFor, someUsers, startSite } from '../web/session/site.js';
import { approve, BASE, githubStandIn, openIdStandIn, signInAt } from './stand-ins.js';

export const OCTO = { id: 7, login: 'octo', email: 'octo@example.com' };

export const linksOf = async (browser) =>
  (await browser.get('/account', JSON_ACCEPT)).json.sections.providers.linked;

export const unlink = (browser, { id }) => post(browser, '/account/providers/unlink', { id });

/** Goes to a provider for a link. Gives what brings the browser back. */
export async function startLink(browser, provider: string, server, person) {
  const { json } = await post(browser, '/account/providers/link', { provider });
  return approve(server, json.redirectTo, person);
}

/** An application with its own users: ann and bob with passwords, and cat with none. */
export async function linkingSite(options = {}, { add = undefined, ...chain } = {}) {
  const log = captureLog();
  const users = someUsers().set('cat', { username: 'cat', authorities: ['ROLE_USER'] });
  const servers = { github: await githubStandIn(), company: await openIdStandIn() };
  const providers = {
    github: servers.github.provider(),
    company: servers.company.provider({ name: 'Company' }),
  };
  const stores = chain.stores ?? inMemoryStores();
  let logins;
  const http = new HttpSecurity({ ...chain, stores })
    .authenticationManager(managerFor(users))
    .formLogin()
    .apply(oauth2Login({ baseUrl: BASE, providers, linking: true, ...options }))
    .apply((built) => void ({ logins } = built))
    .authorizeRequests((rules) =>
      rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
    );
  add?.(http);
  const site = await startSite(http);
  return {
    ...site,
    ...servers,
    users,
    stores,
    log,
    logins,
    async withPassword(username = 'ann') {
      const browser = site.browser();
      await browser.signIn(username);
      return browser;
    },
    /** A new browser that has been to the provider, and the answer that it came back to. */
    async through(provider: string, person) {
      const browser = site.browser();
      const answer = await signInAt(browser, provider, servers[provider], person);
      return Object.assign(browser, { answer });
    },
    /** Gives what the account page is told of the outcome. */
    async link(browser, provider: string, person) {
      const comeBack = await startLink(browser, provider, servers[provider], person);
      return (await comeBack(browser)).location?.replace('/account?done=provider-', '');
    },
  };
}
