// Cookie sessions on Fastify: Wardkeep's and Better Auth's, in memory or on PostgreSQL.
import { declareRules, TWELVE_RULES } from '../fixtures.mjs';

const BASE_URL = 'http://127.0.0.1';

/** A pool that counts its queries, and a route that tells the count. */
async function countingPool(app, databaseUrl) {
  const { default: pg } = await import('pg');
  let count = 0;
  class Client extends pg.Client {
    query(...args) {
      count++;
      return super.query(...args);
    }
  }
  app.server.prependListener('request', (req, res) => {
    if (req.headers['x-count']) res.setHeader('X-Queries', count);
  });
  return databaseUrl && new pg.Pool({ connectionString: databaseUrl, max: 10, Client });
}

async function productFeatures(http, { database, stores, key }) {
  const { Accounts } = await import('wardkeep/accounts');
  const { multiFactor, recoveryCodes, totp } = await import('wardkeep/mfa');
  const { migrate, SqlAccountStore, SqlMembershipStore } = await import('wardkeep/sql');
  const { tenants } = await import('wardkeep/tenants');
  await migrate(database, ['accounts', 'tenants']);
  const mail = { baseUrl: BASE_URL, sendMail: () => undefined };
  const accounts = new Accounts({ store: new SqlAccountStore({ database }), stores, ...mail });
  const memberships = new SqlMembershipStore({ database });
  const teams = tenants({ from: () => 'acme', memberships, roles: { member: [] }, ...mail });
  const factors = [totp({ issuer: 'Bench', encryptionKey: key }), recoveryCodes()];
  http.formLogin().apply(accounts).apply(multiFactor({ factors })).apply(teams);
  let hasTeam = false;
  return async (name) => {
    const email = `${name}@example.org`;
    const { username } = await accounts.create({ email });
    if (hasTeam) await teams.unchecked.setMember('acme', { username, email }, ['member']);
    else await teams.unchecked.create({ id: 'acme', name: 'Acme', owner: { username, email } });
    hasTeam = true;
    return username;
  };
}

/** Each installs itself on `app`, and gives the way to read the caller's name. */
export const signedInGuards = {
  async 'wardkeep cookie'(app, { databaseUrl, key, allFeatures }) {
    const wardkeep = await import('wardkeep');
    const { secure } = await import('wardkeep/fastify');
    const { openDatabase, sqlStores } = await import('wardkeep/sql');
    const pool = await countingPool(app, databaseUrl);
    const database = pool && (await openDatabase(pool));
    const stores = pool ? await sqlStores({ database }) : wardkeep.inMemoryStores();
    const http = new wardkeep.HttpSecurity({ stores }).authorizeRequests(
      declareRules(TWELVE_RULES),
    );
    const addUser = allFeatures ? await productFeatures(http, { database, stores, key }) : String;
    secure(app, http.build());
    app.get('/sign-in/:name', async ({ params }) => {
      const principal = { username: await addUser(params.name) };
      const Token = wardkeep.UsernamePasswordAuthenticationToken;
      await wardkeep.login(Token.authenticated(principal, null, ['ROLE_USER']));
      return {};
    });
    return () => wardkeep.currentUser()?.username;
  },

  async 'Better Auth'(app, { databaseUrl, key }) {
    const peer = await import('../better-auth/index.mjs');
    const pool = await countingPool(app, databaseUrl);
    const options = {
      database:
        pool || peer.memoryAdapter({ user: [], session: [], account: [], verification: [] }),
      baseURL: BASE_URL,
      secret: key,
      telemetry: { enabled: false },
      // Only to make the users quickly: no timed request hashes a password.
      emailAndPassword: {
        enabled: true,
        password: { hash: async () => '', verify: async () => false },
      },
    };
    if (pool) await (await peer.getMigrations(options)).runMigrations();
    const { api } = peer.betterAuth(options);
    app.get('/sign-in/:name', async ({ params: { name } }, reply) => {
      const body = { name, email: `${name}@example.org`, password: 'long enough' };
      const { headers } = await api.signUpEmail({ body, returnHeaders: true });
      return reply.header('set-cookie', headers.getSetCookie()).send({});
    });
    app.decorateRequest('user', null);
    app.addHook('onRequest', async (request, reply) => {
      if (request.url.startsWith('/sign-in/')) return;
      const session = await api.getSession({ headers: peer.fromNodeHeaders(request.headers) });
      if (!session) return reply.code(401).send();
      request.user = session.user;
    });
    return (request) => request.user.name;
  },
};
