// One process of an application on the store that STORE_URL names, with the options in SAML.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createClient } from 'redis';
import { currentUser, HttpSecurity, setLogger } from 'wardkeep';
import { secure } from 'wardkeep/node';
import { redisStores } from 'wardkeep/redis';
import { saml2Login } from 'wardkeep/saml';
import { openDatabase, sqlStores } from 'wardkeep/sql';

setLogger({ info() {}, warn() {}, error() {} });
process.on('disconnect', () => process.exit());
const url = process.env.STORE_URL;
// A busy test machine must not pass for an outage.
const patient = { timeoutMs: 30_000 };
const stores = url.startsWith('redis')
  ? redisStores({ client: await createClient({ url }).connect(), ...patient })
  : await sqlStores({ database: await openDatabase(url, patient), ...patient });

const chain = new HttpSecurity({ stores })
  .sessionManagement(patient)
  .apply(saml2Login({ ...JSON.parse(process.env.SAML), ...patient }))
  .authorizeRequests((rules) => rules.anyRequest().permitAll())
  .build();
const sayWho = (_, res) =>
  res
    .setHeader('Content-Type', 'application/json')
    .end(JSON.stringify({ user: currentUser()?.username ?? null }));
const server = createServer(secure(sayWho, chain));
await once(server.listen(0, '127.0.0.1'), 'listening');
process.send(`http://127.0.0.1:${server.address().port}`);
