// One application process with passkeys and mailed links. It ends when its parent does.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { AuthenticationManagerBuilder, csrfToken, HttpSecurity, setLogger } from 'wardkeep';
import { multiFactor, oneTimeTokenLogin, passkeys } from 'wardkeep/mfa';
import { secure } from 'wardkeep/node';
import { redisStores } from 'wardkeep/redis';
import { openDatabase, sqlStores } from 'wardkeep/sql';
import { libraries } from '../../redis/clients.mjs';

const [url, origin] = process.argv.slice(2);
process.on('disconnect', () => process.exit());
setLogger({ info() {}, warn() {}, error() {} });

const stores = url.startsWith('redis')
  ? redisStores({ client: (await libraries[0].single(url)).client })
  : await sqlStores({ database: await openDatabase(url) });
const manager = new AuthenticationManagerBuilder()
  .userDetailsService((username) => ({ username, authorities: [] }))
  .build();
const chain = new HttpSecurity({ stores })
  .authenticationManager(manager)
  .apply(oneTimeTokenLogin({ baseUrl: origin, send: (link) => process.send(link) }))
  .apply(multiFactor({ factors: [passkeys({ origin })] }))
  .authorizeRequests((rules) => rules.anyRequest().permitAll())
  .build();
const giveToken = async (_req, res) => {
  res.setHeader('Content-Type', 'application/json');
  res.end(JSON.stringify({ token: await csrfToken() }));
};
const server = createServer(secure(giveToken, chain)).listen(0, '127.0.0.1');
await once(server, 'listening');
process.send(`http://127.0.0.1:${server.address().port}`);
