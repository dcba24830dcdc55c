import { currentUser, HttpSecurity, inMemoryStores, SecurityContextHolder } from 'wardkeep';
import { saml2Login } from 'wardkeep/saml';
import { captureEvents, captureLog, JSON_ACCEPT, startSite } from '../web/session/site.js';
import {
  BASE_URL,
  CALLBACK,
  posted,
  requestIdOf,
  responseXml,
  scriptedProvider,
} from './scripted-provider.js';

export const ANN = 'saml.idp:ann';

export function samlSecurity(options, stores = inMemoryStores(), chainOptions = {}) {
  return new HttpSecurity({ stores, ...chainOptions })
    .apply(saml2Login({ baseUrl: BASE_URL, ...options }))
    .authorizeRequests((rules) =>
      rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
    );
}

/** A site with the scripted provider under the key `idp`. */
export async function samlSite({ provider = {}, stores = undefined, ...options } = {}) {
  const log = captureLog();
  const failures = captureEvents('authentication-failure');
  const providers = { idp: scriptedProvider(provider) };
  const site = await startSite(samlSecurity({ providers, ...options }, stores), {
    '/me': () => ({
      ...currentUser(),
      facts: SecurityContextHolder.getContext().authentication.facts,
    }),
  });
  return {
    ...site,
    log,
    failures,
    /** Starts a login, and answers it with what `write` makes of the request's id. */
    async attempt(write = responseXml, browser = site.browser()) {
      const xml = write({ requestId: await requestIdOf(browser) });
      const { status } = await browser.postForm(CALLBACK, posted(xml), JSON_ACCEPT);
      return { status, browser, xml, user: await browser.user() };
    },
  };
}

/** For `attempt`: the usual response, with changes. */
export const responseWith = (changes) => (request) => responseXml({ ...request, ...changes });
