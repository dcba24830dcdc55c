import { HttpSecurity } from 'wardkeep';
import { Accounts } from 'wardkeep/accounts';
import { multiFactor, oneTimeTokenLogin, passkeys, recoveryCodes, totp } from 'wardkeep/mfa';
import { migrate, SqlAccountStore, SqlMembershipStore, sqlStores } from 'wardkeep/sql';
import { tenants } from 'wardkeep/tenants';
import type { Security, Settings } from './site.js';

/** Who may sign in, and which pages they reach. policy.ts says which notes. */
// prettier-ignore
export async function createSecurity({ database, baseUrl, sendMail, encryptionKey }: Settings): Promise<Security> {
  const stores = await sqlStores({ database });
  await migrate(database, ['accounts', 'tenants']);
  const accounts = new Accounts({
    store: new SqlAccountStore({ database }), stores, baseUrl, sendMail, siteName: 'Field notes',
    signUp: { fields: [{ name: 'name', label: 'Your name', autocomplete: 'name' }] },
  });
  const mfa = multiFactor({
    factors: [totp({ issuer: 'Field notes', encryptionKey }), passkeys({ origin: baseUrl }), recoveryCodes()],
    rememberBrowserSeconds: 30 * 86_400,
  });
  const teams = tenants({
    from: { path: '/teams/{tenant}' }, homePath: (id) => `/teams/${id}`,
    memberships: new SqlMembershipStore({ database }), canCreate: true, baseUrl, sendMail,
    roles: {
      reader: [],
      writer: { includes: ['reader'], authorities: ['notes:write'] },
      admin: { includes: ['writer'], authorities: ['notes:moderate', 'members:invite', 'members:manage'] },
    },
  });
  const pages = { title: 'Field notes', logo: '/static/logo.svg', stylesheet: '/static/brand.css' };
  const chain = new HttpSecurity({ stores, pages })
    .formLogin({ defaultSuccessUrl: '/teams' }).rememberMe().sessionManagement({ maximumSessions: 5 })
    .apply(accounts).apply(mfa).apply(teams)
    .apply(oneTimeTokenLogin({ baseUrl, send: accounts.sendSignInLink }))
    .headers({ contentSecurityPolicy: "default-src 'self'" })
    .authorizeRequests((rules) => rules
      .antMatchers('GET', '/', '/static/*').permitAll()
      .antMatchers('/support/**').access("hasRole('SUPPORT') and isFullyAuthenticated()")
      .antMatchers('/teams/*/export').access("hasFactor('totp') or hasFactor('passkey')")
      .anyRequest().authenticated())
    .build();
  return { chain, accounts, teams, mfa };
}
