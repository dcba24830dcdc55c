import { inMemoryStores, login, SecurityContextHolder, withFacts } from 'wardkeep';
import { TokenProvider } from 'wardkeep/jwt';
import { SECRET, tokenOf } from '../gate/ways-in.js';
import { mfaSite } from '../mfa/site.js';

export const KINDS = [
  'totp',
  'totp-setup',
  'recovery-code',
  'mfa-browser',
  'mfa-login',
  'mfa-challenge',
];

/** The site that wrote the fixture. `/public/enter` signs ann in with the facts in its query. */
export function factorSite() {
  const stores = inMemoryStores();
  const tokens = new TokenProvider({
    secret: SECRET,
    revocation: { store: stores.revocations },
    refresh: { store: stores.refreshTokens },
  });
  const routes = {
    '/facts': () => SecurityContextHolder.getContext().authentication.facts,
    '/public/enter': ({ url }) =>
      login(
        withFacts(
          tokenOf({ username: 'ann', authorities: [] }),
          JSON.parse(decodeURIComponent(url.split('?')[1])),
        ),
      ),
  };
  return mfaSite(
    { tokens, rememberBrowserSeconds: 3600 },
    { stores, routes, add: (http) => http.rememberMe() },
  );
}
