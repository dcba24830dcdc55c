import { log } from '../core/logger.js';
import { type KnownHost, MISSING_READING } from '../web/matching/host-paths.js';
import { warnOfNext } from './next/custom-server.js';
import type { ProxyRun } from './request-lifecycle.js';

interface HeaderHolder {
  getHeader(name: string): number | string | string[] | undefined;
}

const warned = new WeakMap<object, Set<KnownHost>>();

/** Warns, once for each proxy, if a response shows a host whose reading the proxy lacks. */
export function reportMissingReading({ proxy, exchange }: ProxyRun, res: HeaderHolder): void {
  const vary = res.getHeader('vary')?.toString();
  if (vary?.includes('next-router-state-tree')) warnOfNext();
  const host = hostOf(res, vary);
  if (!host || warned.get(proxy)?.has(host)) return;
  const { request } = exchange;
  if (proxy.hosts.covers(host, request.rawPath)) return;
  warned.set(proxy, (warned.get(proxy) ?? new Set<KnownHost>()).add(host));
  log('warn', `${request.rawPath.slice(0, 200)} ${MISSING_READING[host]}`);
}

function hostOf(res: HeaderHolder, vary: string | undefined): KnownHost | undefined {
  if (res.getHeader('x-remix-response') !== undefined) return 'react-router';
  return vary?.includes('trpc-accept') ? 'trpc' : undefined;
}
