// One process of an application on the store that STORE_URL names. It is sent its providers' options.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createClient } from 'redis';
import { csrfToken, currentUser, HttpSecurity, setLogger } from 'wardkeep';
import { secure } from 'wardkeep/node';
import { oauth2Login } from 'wardkeep/oauth2';
import { redisStores } from 'wardkeep/redis';
import { openDatabase, sqlStores } from 'wardkeep/sql';

setLogger({ info() {}, warn() {}, error() {} });
process.on('disconnect', () => process.exit());
const url = process.env.STORE_URL;
const stores = url.startsWith('redis')
  ? redisStores({ client: await createClient({ url }).connect() })
  : await sqlStores({ database: await openDatabase(url, { timeoutMs: 30_000 }) });

const server = createServer();
await once(server.listen(0, '127.0.0.1'), 'listening');
process.send(`http://127.0.0.1:${server.address().port}`);

async function answer(_, res) {
  const body = { user: currentUser()?.username ?? null, token: await csrfToken() };
  res.setHeader('Content-Type', 'application/json').end(JSON.stringify(body));
}

process.on('message', ({ baseUrl, providers }) => {
  const userOf = (username) => ({ username, authorities: [] });
  const login = oauth2Login({
    baseUrl,
    providers,
    linking: { userDetailsService: userOf },
    toUser: ({ subject }) => userOf(subject),
  });
  const chain = new HttpSecurity({ stores })
    .apply(login)
    .authorizeRequests((rules) => rules.anyRequest().permitAll())
    .build();
  server.removeAllListeners('request').on('request', secure(answer, chain));
  process.send('ready');
});
