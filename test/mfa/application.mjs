// An application on the store that STORE_URL names: the command's config, and with a parent, a server.
import { createServer } from 'node:http';
import { createClient } from 'redis';
import {
  AuthenticationManagerBuilder,
  BCryptPasswordEncoder,
  csrfToken,
  HttpSecurity,
  setLogger,
} from 'wardkeep';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { multiFactor, recoveryCodes, totp } from 'wardkeep/mfa';
import { secure } from 'wardkeep/node';
import { redisStores } from 'wardkeep/redis';
import { openDatabase, sqlStores } from 'wardkeep/sql';

setLogger({ info() {}, warn() {}, error() {} });
const url = process.env.STORE_URL;
const stores = url.startsWith('redis')
  ? redisStores({ client: await createClient({ url }).connect() })
  : await sqlStores({ database: await openDatabase(url, { timeoutMs: 30_000 }) });
const encoder = new BCryptPasswordEncoder({ strength: 4 });
const password = await encoder.encode('password');
const tokens = new TokenProvider({
  secret: 'a throwaway secret for tests. '.repeat(3),
  revocation: { store: stores.revocations },
  refresh: { store: stores.refreshTokens },
});
const encryptionKey = Buffer.alloc(32, 1).toString('base64');

export const mfa = multiFactor({
  factors: [totp({ issuer: 'Notes', encryptionKey }), recoveryCodes()],
  tokens,
});
export const security = new HttpSecurity({ stores })
  .authenticationManager(
    new AuthenticationManagerBuilder()
      .passwordEncoder(encoder)
      .userDetailsService((name) => ({ username: name.toLowerCase(), password, authorities: [] }))
      .build(),
  )
  .formLogin()
  .apply(bearerToken(tokens))
  .apply(mfa)
  .authorizeRequests((rules) => rules.antMatchers('/csrf').permitAll().anyRequest().authenticated())
  .build();

if (process.send) {
  process.on('disconnect', () => process.exit());
  const answer = async (_, res) => {
    const token = await csrfToken();
    res.setHeader('Content-Type', 'application/json').end(JSON.stringify({ token }));
  };
  const server = createServer(secure(answer, security));
  server.listen(0, '127.0.0.1', () => process.send(`http://127.0.0.1:${server.address().port}`));
}
