import { ApolloServer } from '@apollo/server';
import { expressMiddleware } from '@as-integrations/express5';
import express, { type RequestHandler } from 'express';
import { defaultFieldResolver } from 'graphql';
import { useServer } from 'graphql-ws/use/ws';
import { createSchema, createYoga } from 'graphql-yoga';
import { FilterChainProxy } from 'wardkeep';
import { auditRoutes } from 'wardkeep/audit';
import { secure } from 'wardkeep/express';
import { graphqlReadings, secureSchema } from 'wardkeep/graphql';
import { secureWebSockets } from 'wardkeep/node';
import { WebSocketServer } from 'ws';
import { resolvers, typeDefs } from './schema.js';
import { chain, host, port } from './security.js';

const schema = secureSchema(createSchema({ typeDefs, resolvers }), {
  fieldResolver: defaultFieldResolver,
});
const endpoints = ['/graphql', '/open-graphql', '/admin-graphql'];
const readings = endpoints.map((endpoint) => graphqlReadings({ endpoint }));
const security = new FilterChainProxy(chain, { readings });

const app = express();
secure(app, security);
app.get('/', (_req, res) => void res.end());
if (process.env.SETUP === 'yoga') {
  for (const graphqlEndpoint of endpoints)
    app.use(graphqlEndpoint, createYoga({ schema, graphqlEndpoint }) as unknown as RequestHandler);
} else {
  const apollo = new ApolloServer({ schema });
  await apollo.start();
  app.use([...endpoints, '/forgotten'], express.json(), expressMiddleware(apollo));
}

for (const { kind, subject } of (await auditRoutes(app, security)).findings)
  console.log(`${kind} ${subject}`);
const sockets = new WebSocketServer({ server: app.listen(port, host) });
secureWebSockets(sockets, security, { checkIntervalMs: 100 });
useServer({ schema }, sockets);
