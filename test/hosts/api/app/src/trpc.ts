import { initTRPC } from '@trpc/server';
import { createExpressMiddleware } from '@trpc/server/adapters/express';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import express from 'express';
import superjson from 'superjson';
import { currentUser, FilterChainProxy, LockedException } from 'wardkeep';
import { auditRoutes } from 'wardkeep/audit';
import { secure } from 'wardkeep/express';
import { translateDenials, trpcReadings } from 'wardkeep/trpc';
import { chain, host, port, salaries } from './security.js';

function createRouter(options: { transformer?: typeof superjson; pathSeparator?: '~' } = {}) {
  const t = initTRPC.create(options);
  const procedure = t.procedure.use(translateDenials);
  return t.router({
    me: procedure.query(() => currentUser()?.username),
    admin: {
      users: procedure.query(() => 'secret users'),
      reset: procedure.mutation(() => 'secret reset'),
    },
    open: {
      news: procedure.query(() => 'news'),
      weather: procedure.query(() => 'weather'),
      salaries: procedure.query(() => salaries()),
      feed: procedure.subscription(async function* () {
        yield await salaries();
      }),
      locked: procedure.query(() => Promise.reject(new LockedException())),
      broken: procedure.query(() => Promise.reject(new Error('The database is down'))),
    },
  });
}

const router = createRouter();
const fancy = createRouter({ transformer: superjson, pathSeparator: '~' });
const readings = [
  trpcReadings({ router }),
  trpcReadings({ router: fancy, endpoint: '/fancy' }),
  trpcReadings({ router, endpoint: '/fetch' }),
];
const security =
  process.env.SETUP === 'adapter' ? new FilterChainProxy(chain, { readings }) : chain;

const app = express();
secure(app, security);
app.get('/', (_req, res) => void res.end());
app.use('/trpc', createExpressMiddleware({ router }));
app.use('/fancy', createExpressMiddleware({ router: fancy }));
app.use('/fetch', async (req, res) => {
  const request = new Request(`http://localhost${req.originalUrl}`);
  const response = await fetchRequestHandler({ endpoint: '/fetch', req: request, router });
  res.status(response.status).end(await response.text());
});

for (const { kind, subject } of (await auditRoutes(app, security)).findings)
  console.log(`${kind} ${subject}`);
app.listen(port, host);
