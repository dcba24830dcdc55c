// Prints what secure() says about each thing that is registered before it.
const middie = require('@fastify/middie');
const express = require('express');
const fastify = require('fastify');
const { Hono } = require('hono');
const Koa = require('koa');
const koaStatic = require('koa-static');
const { HttpSecurity } = require('wardkeep');

const adapters = {
  express: require('wardkeep/express'),
  fastify: require('wardkeep/fastify'),
  hono: require('wardkeep/hono'),
  koa: require('wardkeep/koa'),
};
const denyAll = () =>
  new HttpSecurity().authorizeRequests((rules) => rules.anyRequest().denyAll()).build();

function verdict(adapter, app) {
  try {
    adapters[adapter].secure(app, denyAll());
    return 'accepted';
  } catch (error) {
    return /would escape it: (.*)\. Call/.exec(error.message)?.[1] ?? error.message;
  }
}

/** Fastify's adapter refuses nothing: it moves the chain in front. */
async function fastifyStatus(register) {
  const app = fastify();
  await register(app);
  adapters.fastify.secure(app, denyAll());
  return (await app.inject('/admin/x')).statusCode;
}

async function main() {
  const bare = express();
  bare.router.use(express());
  const results = {
    subApplication: verdict('express', express().use(express())),
    bareApplication: verdict('express', bare),
    staticFiles: verdict('express', express().use(express.static('.'))),
    router: verdict('express', express().use(express.Router().get('/x', () => {}))),
    finalHandler: verdict(
      'express',
      express().use((req, res) => res.end()),
    ),
    parser: verdict('express', express().use(express.json(), express.urlencoded())),
    honoMount: verdict(
      'hono',
      new Hono().mount('/', () => new Response()),
    ),
    honoMiddleware: verdict(
      'hono',
      new Hono().use((c, next) => next()),
    ),
    koaStatic: verdict('koa', new Koa().use(koaStatic('.'))),
    koaMiddleware: verdict(
      'koa',
      new Koa().use((ctx, next) => next()),
    ),
    fastifyMiddleware: await fastifyStatus(async (app) => {
      await app.register(middie);
      app.use('/admin', (req, res) => res.end('open'));
    }),
    fastifyPluginHook: await fastifyStatus((app) =>
      app.register(async (plugin) => {
        plugin.addHook('onRequest', async (request, reply) => reply.send('open'));
        plugin.get('/admin/x', async () => 'open');
      }),
    ),
  };
  console.log(JSON.stringify(results));
}
main();
