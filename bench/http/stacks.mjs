// The same route on each framework: bare, behind the fastest usual glue, and behind Wardkeep.
import { AsyncLocalStorage } from 'node:async_hooks';
import { createPublicKey, createSecretKey, webcrypto } from 'node:crypto';
import { createServer } from 'node:http';
import { declareRules, TWELVE_RULES } from '../fixtures.mjs';
import { signedInGuards } from './signed-in-stacks.mjs';

const load = async (name) => (await import(name)).default;
const account = (login) => ({ login, activated: true, langKey: 'en' });

const without = (names) => Object.fromEntries(names.map((name) => [name, false]));
const IN_BOTH = [
  'crossOriginOpenerPolicy',
  'crossOriginResourcePolicy',
  'originAgentCluster',
  'strictTransportSecurity',
  'xDnsPrefetchControl',
  'xDownloadOptions',
  'xPermittedCrossDomainPolicies',
];
/** Options that leave the peers four headers, as many as Wardkeep sends over HTTP. */
const FOUR_BY_HELMET = without([...IN_BOTH, 'contentSecurityPolicy']);
const FOUR_BY_HONO = without(IN_BOTH);

async function bearerChain({ algorithm, key }) {
  const { HttpSecurity } = await import('wardkeep');
  const { bearerToken, TokenProvider } = await import('wardkeep/jwt');
  const tokens = new TokenProvider(
    algorithm === 'HS512' ? { secret: key } : { algorithm, keys: [{ publicKey: key }] },
  );
  return new HttpSecurity()
    .apply(bearerToken(tokens))
    .authorizeRequests(declareRules(TWELVE_RULES))
    .build();
}

async function redisClient(url) {
  const { createClient } = await import('redis');
  return createClient({ url }).connect();
}

async function onExpress(guard) {
  const app = (await load('express'))();
  const nameOf = await guard(app);
  app.get('/api/account', (req, res) => res.json(account(nameOf(req))));
  app.get('/api/items/:id', (req, res) => res.json(account(nameOf(req))));
  return createServer(app);
}

async function onFastify(guard) {
  const app = (await load('fastify'))();
  const nameOf = await guard(app);
  app.get('/api/account', (request) => account(nameOf(request)));
  app.get('/api/items/:id', (request) => account(nameOf(request)));
  await app.ready();
  return app.server;
}

async function onHono(guard) {
  const { Hono } = await import('hono');
  const { createAdaptorServer } = await import('@hono/node-server');
  const app = new Hono();
  const nameOf = await guard(app);
  app.get('/api/account', (c) => c.json(account(nameOf(c))));
  return createAdaptorServer({ fetch: app.fetch });
}

export const frameworks = { express: onExpress, fastify: onFastify, hono: onHono };

/** Each installs itself on `app`, and gives the way to read the caller's name. */
export const guards = {
  ...signedInGuards,

  bare: () => () => 'user0',

  /** No security at all: what Node and the framework charge for carrying a context. */
  context(app, { framework }) {
    const storage = new AsyncLocalStorage();
    const enter = (next) => storage.run('user0', next);
    if (framework === 'express') app.use((_req, _res, next) => enter(next));
    else if (framework === 'hono') app.use((_c, next) => enter(next));
    else app.addHook('onRequest', (_request, _reply, done) => enter(done));
    return () => storage.getStore();
  },

  async wardkeep(app, settings) {
    const { currentUser } = await import('wardkeep');
    const { secure } = await import(`wardkeep/${settings.framework}`);
    await secure(app, await bearerChain(settings));
    return () => currentUser()?.username;
  },

  async 'helmet + passport-jwt'(app, { algorithm, key, fourHeaders }) {
    const passport = await load('passport');
    const { Strategy, ExtractJwt } = await load('passport-jwt');
    const options = {
      jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
      // Given as text, the key would be parsed again on every request.
      secretOrKey: algorithm === 'HS512' ? createSecretKey(Buffer.from(key)) : createPublicKey(key),
      algorithms: [algorithm],
    };
    passport.use(new Strategy(options, (claims, done) => done(null, claims)));
    const helmet = (await load('helmet'))(fourHeaders ? FOUR_BY_HELMET : {});
    app.use(helmet, passport.authenticate('jwt', { session: false }));
    return (req) => req.user.sub;
  },

  async '@fastify/helmet + @fastify/jwt'(app, { algorithm, key, peerCache, fourHeaders }) {
    await app.register(await load('@fastify/helmet'), fourHeaders ? FOUR_BY_HELMET : {});
    await app.register(await load('@fastify/jwt'), {
      secret: algorithm === 'HS512' ? key : { public: key },
      verify: { algorithms: [algorithm], cache: peerCache && 10_000 },
    });
    app.addHook('onRequest', async (request) => void (await request.jwtVerify()));
    return (request) => request.user.sub;
  },

  async 'secure-headers + hono/jwt'(app, { algorithm, key, fourHeaders }) {
    const { secureHeaders } = await import('hono/secure-headers');
    const { jwt } = await import('hono/jwt');
    const secret = await webcrypto.subtle.importKey(
      'raw',
      Buffer.from(key),
      { name: 'HMAC', hash: 'SHA-512' },
      false,
      ['verify'],
    );
    app.use(secureHeaders(fourHeaders ? FOUR_BY_HONO : {}), jwt({ secret, alg: algorithm }));
    return (c) => c.get('jwtPayload').sub;
  },

  async 'wardkeep sessions'(app, { redisUrl }) {
    const { currentUser, HttpSecurity, login, UsernamePasswordAuthenticationToken } =
      await import('wardkeep');
    const { secure } = await import('wardkeep/express');
    const { RedisSessionStore } = await import('wardkeep/redis');
    const store = new RedisSessionStore({ client: await redisClient(redisUrl) });
    secure(
      app,
      new HttpSecurity()
        .sessionManagement({ store })
        .authorizeRequests(declareRules(TWELVE_RULES))
        .build(),
    );
    app.get('/sign-in/:username', async (req, res) => {
      await login(
        UsernamePasswordAuthenticationToken.authenticated({ username: req.params.username }, null, [
          'ROLE_USER',
        ]),
      );
      res.json({});
    });
    return () => currentUser()?.username;
  },

  /** Form login, with second factors if `key` is given. Its users sign in with both. */
  async 'wardkeep form login'(app, { redisUrl, key }) {
    const wardkeep = await import('wardkeep');
    const { secure } = await import('wardkeep/express');
    const { multiFactor, recoveryCodes, totp } = await import('wardkeep/mfa');
    const { redisStores } = await import('wardkeep/redis');
    const stores = redisStores({ client: await redisClient(redisUrl) });
    const http = new wardkeep.HttpSecurity({ stores })
      .authenticationManager(() => null)
      .formLogin()
      .authorizeRequests(declareRules(TWELVE_RULES));
    const factors = key && [totp({ issuer: 'Bench', encryptionKey: key }), recoveryCodes()];
    if (factors) http.apply(multiFactor({ factors, required: 'always' }));
    secure(app, http.build());
    app.get('/sign-in/:username', async ({ params: { username } }, res) => {
      const kinds = factors ? ['password', 'totp'] : ['password'];
      const user = wardkeep.UsernamePasswordAuthenticationToken.authenticated({ username }, null, [
        'ROLE_USER',
      ]);
      await wardkeep.login(
        wardkeep.withFacts(user, { factors: kinds.map((kind) => ({ kind, at: Date.now() })) }),
      );
      res.json({});
    });
    return () => wardkeep.currentUser()?.username;
  },

  async 'helmet + express-session + passport'(app, { redisUrl, key }) {
    const passport = await load('passport');
    const { RedisStore } = await import('connect-redis');
    const store = new RedisStore({ client: await redisClient(redisUrl) });
    // The whole user lives in the session, so that no request has to look one up.
    passport.serializeUser((user, done) => done(null, user));
    passport.deserializeUser((user, done) => done(null, user));
    const sessions = (await load('express-session'))({
      store,
      secret: key,
      resave: false,
      saveUninitialized: false,
    });
    app.use((await load('helmet'))(), sessions, passport.session());
    app.get('/sign-in/:username', (req, res) =>
      req.login({ username: req.params.username, authorities: ['ROLE_USER'] }, () => res.json({})),
    );
    app.use((req, res, next) => (req.isAuthenticated() ? next() : res.sendStatus(401)));
    return (req) => req.user.username;
  },
};
