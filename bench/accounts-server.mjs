// The site that bench/accounts.mjs times. It says when the work behind its answers is done.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { createDelegatingPasswordEncoder, HttpSecurity } from 'wardkeep';
import { Accounts } from 'wardkeep/accounts';
import { secure } from 'wardkeep/node';
import { migrate, openDatabase, SqlAccountStore, sqlStores } from 'wardkeep/sql';

const MAIL_MS = 20;
/** Longer than any request's work, so that each request meets an equally idle server. */
const PAUSE_MS = 60;
const [folder, count] = process.argv.slice(2);

const database = await openDatabase(`sqlite:${join(folder, 'app.db')}`);
const stores = await sqlStores({ database });
await migrate(database, ['accounts']);
const accounts = new Accounts({
  store: new SqlAccountStore({ database }),
  stores,
  baseUrl: 'http://localhost',
  sendMail: () => delay(MAIL_MS),
  maxRequestsPerClient: 1_000_000,
});
const passwordHash = await createDelegatingPasswordEncoder().encode('the right password');
for (let n = 0; n < Number(count); n++) {
  await accounts.create({ email: `known${n}@example.com`, passwordHash, emailVerified: true });
}

const chain = new HttpSecurity({ stores }).formLogin().apply(accounts).build();
const server = createServer(secure((_req, res) => res.end(), chain)).listen(0, '127.0.0.1');
await once(server, 'listening');
process.on('disconnect', () => process.exit());
process.on('message', () =>
  Promise.all([accounts.flush(), delay(PAUSE_MS)]).then(() => process.send('idle')),
);
process.send(server.address().port);
