import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { consoleMail } from 'wardkeep/accounts';
import { openDatabase } from 'wardkeep/sql';
import { createSite } from './app.js';
import { PEOPLE, seed } from './seed.js';

const chosen = process.env.DEMO_PASSWORD;
const password = chosen || randomBytes(12).toString('base64url');
// Passkeys and mailed links belong to an origin, so the port must be known before the chain is built.
const port = Number(process.env.PORT ?? 3000) || (await freePort());
const baseUrl = `http://localhost:${port}`;

// A real site keeps its database and its key, and sends its mail.
const site = await createSite({
  baseUrl,
  database: await openDatabase('sqlite::memory:'),
  encryptionKey: randomBytes(32).toString('base64'),
  sendMail: consoleMail(),
});
await seed(site, password);
await site.app.listen({ host: '127.0.0.1', port });

const people = Object.entries(PEOPLE).map(
  ([key, { about }]) => `  ${`${key}@example.com`.padEnd(21)}${about}`,
);
console.log(`Open ${baseUrl} and sign in with the password ${chosen ? 'in DEMO_PASSWORD' : password}
${people.join('\n')}
Or create an account. Mail is printed here.`);

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
