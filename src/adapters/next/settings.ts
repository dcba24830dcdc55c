import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import type { Security } from '../../web/security.js';
import { FetchLifecycle } from '../fetch/fetch-lifecycle.js';
import { FetchSource } from '../fetch/fetch-source.js';
import { basePath } from './config.js';

interface Settings {
  readonly basePath: string;
  /** Whether `trustProxy` covers a peer of unknown address, which only a count of proxies does. */
  readonly trustsProxy: boolean;
}

const known = new WeakMap<FilterChainProxy, Settings>();

/** What the options of `chains` mean under Next, as a sample request shows. */
export function settingsOf(chains: FilterChainProxy): Settings {
  let settings = known.get(chains);
  if (settings) return settings;
  const sample = new Request('http://direct/', { headers: { 'x-forwarded-host': 'forwarded' } });
  const source = new FetchSource(sample, '/', undefined, undefined);
  const { request } = chains.open(source, new FetchLifecycle());
  settings = { basePath: request.basePath, trustsProxy: request.host === 'forwarded' };
  known.set(chains, settings);
  return settings;
}

/** Says so if a production server cannot tell its clients apart. */
export function warnOfUnknownAddresses(chains: FilterChainProxy): void {
  if (process.env.NODE_ENV !== 'production' || settingsOf(chains).trustsProxy) return;
  log(
    'warn',
    "Next does not tell a client's address, so all clients count as one: anyone's wrong " +
      'passwords can lock a user out, and hasIpAddress denies. Put a reverse proxy in front, and ' +
      'give the number of proxies: secure(new FilterChainProxy(chain, { trustProxy: 1 })).',
  );
}

/** The `FilterChainProxy` for `security`, whose redirects and forms have Next's `basePath`. */
export function chainsOf(security: Security): FilterChainProxy {
  const base = basePath();
  if (!(security instanceof FilterChainProxy))
    return new FilterChainProxy(security, { basePath: base });
  if (settingsOf(security).basePath.endsWith(base)) return security;
  throw new ConfigurationError(
    `Give the FilterChainProxy Next's basePath: { basePath: '${base}' }.`,
  );
}
