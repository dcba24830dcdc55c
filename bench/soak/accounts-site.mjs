// The site with accounts, second factors, API keys and tenants. It prints each link that it mails.
import { randomBytes } from 'node:crypto';
import express from 'express';
import { createClient } from 'redis';
import {
  csrfToken,
  currentUser,
  FilterChainProxy,
  HttpSecurity,
  Pbkdf2PasswordEncoder,
} from 'wardkeep';
import { Accounts } from 'wardkeep/accounts';
import { ApiKeys } from 'wardkeep/api-keys';
import { secure } from 'wardkeep/express';
import { bearerToken } from 'wardkeep/jwt';
import { multiFactor, recoveryCodes, totp } from 'wardkeep/mfa';
import { redisStores } from 'wardkeep/redis';
import {
  migrate,
  openDatabase,
  SqlAccountStore,
  SqlMembershipStore,
  sqlStores,
} from 'wardkeep/sql';
import { tenants } from 'wardkeep/tenants';

const { REDIS_URL, DATABASE_URL, OWNER_EMAIL, OWNER_PASSWORD } = process.env;

const database = await openDatabase(DATABASE_URL);
await migrate(database, ['accounts', 'tenants']);
const logError = (error) => console.error('Redis:', error.message);
const stores = REDIS_URL
  ? redisStores({ client: await createClient({ url: REDIS_URL }).on('error', logError).connect() })
  : await sqlStores({ database });

const mail = {
  baseUrl: 'http://localhost',
  sendMail: ({ to, url }) => console.log(`Mail to ${to}: ${url}`),
};
const accounts = new Accounts({
  ...mail,
  store: new SqlAccountStore({ database }),
  stores,
  // Cheap, because each caller gives a password a dozen times.
  passwordEncoder: new Pbkdf2PasswordEncoder({ iterations: 1000 }),
});
const keys = new ApiKeys({ store: stores.records, prefix: 'soak', reloadUser: accounts });
const teams = tenants({
  ...mail,
  from: { path: '/teams/{tenant}' },
  memberships: new SqlMembershipStore({ database }),
  maxInvitationsPerDay: 100_000,
});
const mfa = multiFactor({
  factors: [
    totp({ issuer: 'Soak', encryptionKey: randomBytes(32).toString('base64') }),
    recoveryCodes(),
  ],
  // A spent code must be refused for being spent, and not for the number of tries.
  attempts: [{ maxAttempts: 1000, windowSeconds: 900 }],
});

// prettier-ignore
const chain = new HttpSecurity({ stores })
  .formLogin()
  .apply(accounts)
  .apply(mfa)
  .apply(bearerToken(keys))
  .apply(keys.management())
  .apply(teams)
  .authorizeRequests((rules) => rules
    .antMatchers('/form').permitAll()
    .anyRequest().authenticated())
  .build();

const { username, email } = await accounts.create({ email: OWNER_EMAIL, password: OWNER_PASSWORD });
await teams.unchecked.create({ id: 'acme', name: 'Acme', owner: { username, email } });

const app = express();
secure(app, new FilterChainProxy([chain], { trustProxy: 1 }));
app.get('/form', async (_, res) => res.json({ csrf: await csrfToken() }));
app.get(['/home', '/teams/acme'], (_, res) =>
  res.json({ login: currentUser().email, username: currentUser().username }),
);

const server = app.listen(0, '127.0.0.1', () => {
  console.log(`The site is listening on http://127.0.0.1:${server.address().port}`);
});
