import { isInstalled } from '../../adapters/installation.js';
import { ConfigurationError } from '../../core/exceptions.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { isExpress, listExpress } from './express.js';
import { isFastify, listFastify } from './fastify.js';
import { isHono, listHono } from './hono.js';
import { isKoa, listKoa } from './koa.js';
import { type Listed, opaqueAt, ROOT } from './listing.js';
import { isNest, platformOf } from './nest.js';

/** What could be read from an application. */
export interface Listing {
  readonly entries: readonly Listed[];
  /** False if `secure()` was not called on it with the security that is audited. */
  readonly isSecured: boolean;
  readonly isNest?: boolean;
}

/** Reads the routes of an application of any supported framework. */
export async function listRoutes(app: object, proxy: FilterChainProxy): Promise<Listing> {
  const listing = (entries: Listed[], secured: object = app): Listing => ({
    entries,
    isSecured: isInstalled(secured, proxy),
  });
  if (isExpress(app)) return listing(await listExpress(app));
  if (typeof app === 'function' && !('stack' in app)) {
    return listing([opaqueAt(ROOT, 'a plain request handler')]);
  }
  if (typeof app === 'object' && app !== null) {
    if (isNest(app)) return { ...(await listRoutes(await platformOf(app), proxy)), isNest: true };
    if (isFastify(app)) return listing(await listFastify(app));
    if (isKoa(app)) return listing(listKoa(app));
    if (isHono(app)) return listing(listHono(app), app.routes);
  }
  throw new ConfigurationError(
    'The audit takes a whole Express, Fastify, Koa, Hono or Nest application: not a router, a ' +
      'server or a promise.',
  );
}
