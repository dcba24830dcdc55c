import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { createApp } from './app.js';
import { createFactors, createSecurity, USERNAMES } from './security.js';

const chosen = process.env.DEMO_PASSWORD;
const password = chosen || randomBytes(9).toString('base64url');
// Passkeys and mailed links belong to an origin, so the port must be known before the chain is built.
const port = Number(process.env.PORT ?? 3000) || (await freePort());
const origin = `http://localhost:${port}`;

const mfa = createFactors(origin);
const app = await createApp(await createSecurity(password, origin, mfa), mfa);
const address = await app.listen({ host: '127.0.0.1', port });
console.log(`Listening on ${address}`);
console.log(`Open ${origin}, as passkeys need a host name`);
console.log(`Sign in as ${USERNAMES.join(', ')} with ${chosen ? 'DEMO_PASSWORD' : password}`);

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
