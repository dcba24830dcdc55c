import { randomBytes } from 'node:crypto';
import {
  type AccessDeniedException,
  AuthenticationManagerBuilder,
  createDelegatingPasswordEncoder,
  CsrfException,
  HttpSecurity,
  inMemoryStores,
  type SecurityFilterChain,
  type SecurityRequest,
  type SecurityResponse,
} from 'wardkeep';
import {
  type MultiFactor,
  multiFactor,
  oneTimeTokenLogin,
  passkeys,
  recoveryCodes,
  totp,
} from 'wardkeep/mfa';
import { html } from './html.js';
import { HTML_TYPE, page } from './layout.js';

export const USERNAMES = ['ann', 'bob', 'admin'];

/** The second factors on offer. A real site keeps its key, as it keeps its users. */
export function createFactors(origin: string): MultiFactor {
  const encryptionKey = randomBytes(32).toString('base64');
  return multiFactor({
    factors: [
      totp({ issuer: 'Field notes', encryptionKey }),
      passkeys({ origin, rpName: 'Field notes' }),
      recoveryCodes(),
    ],
    rememberBrowserSeconds: 30 * 86_400,
  });
}

/** All of the site's security but one rule, which is in notes.ts. */
export async function createSecurity(
  demoPassword: string,
  origin: string,
  mfa: MultiFactor,
): Promise<SecurityFilterChain> {
  const password = await createDelegatingPasswordEncoder().encode(demoPassword);
  const users = USERNAMES.map((username) => ({
    username,
    password,
    roles: username === 'admin' ? ['MEMBER', 'ADMIN'] : ['MEMBER'],
  }));

  return new HttpSecurity({ stores: inMemoryStores() })
    .authenticationManager(new AuthenticationManagerBuilder().inMemoryAuthentication(users).build())
    .formLogin({ defaultSuccessUrl: '/notes' })
    .rememberMe()
    .apply(mfa)
    .apply(
      oneTimeTokenLogin({
        baseUrl: origin,
        // A real site sends mail here, and never prints a link.
        send: ({ username, url }) => console.log(`Mail for ${username}: ${url}`),
      }),
    )
    .sessionManagement({ maximumSessions: 5, checkUser: true })
    .headers({ contentSecurityPolicy: "default-src 'self'" })
    .exceptionHandling({ accessDeniedHandler: sendForbidden })
    .authorizeRequests((rules) =>
      rules
        .antMatchers('GET', '/', '/site.css')
        .permitAll()
        .antMatchers('/admin/**')
        .access("hasRole('ADMIN') and isFullyAuthenticated()")
        .antMatchers('/sessions/**')
        .fullyAuthenticated()
        .antMatchers('/vault')
        .access("hasRole('MEMBER') and (hasFactor('totp') or hasFactor('passkey'))")
        .anyRequest()
        .hasRole('MEMBER'),
    )
    .build();
}

async function sendForbidden(
  _request: SecurityRequest,
  response: SecurityResponse,
  error: AccessDeniedException,
): Promise<void> {
  const reason =
    error instanceof CsrfException
      ? 'That form has expired, or came from another site.'
      : 'This page is not yours to see.';
  response.send(403, await page('Not allowed', html`<p>${reason}</p>`), HTML_TYPE);
}
