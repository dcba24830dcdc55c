import type { HostReading } from '../../web/matching/host-readings.js';
import { withoutBasePath } from './config.js';

type ReadRequest = Parameters<HostReading['read']>[0];

const INTERCEPTION = /^(.*?)\/(\(\.\.\)\(\.\.\)|\(\.{1,3}\))(.+)$/;

/** The readings for Next's own URLs. Rewrites depend on headers, and are judged by the proxy. */
export const NEXT_READINGS: readonly HostReading[] = [
  { read: pageOfData },
  { read: interceptedPage },
  { read: sourceOfImage, replacesPath: true },
];

/** The page behind a URL for its data. Next takes most of these forms off before the proxy runs. */
function pageOfData({ rawPath }: ReadRequest): string | undefined {
  const page = rawPath
    .replace(/\/_next\/data\/[^/]+(\/.*)\.json$/, '$1')
    .replace(/\.segments\/.*\.segment(?:\.rsc)?$|\.rsc$/, '');
  return page === rawPath ? undefined : page.replace(/\/index$/, '/');
}

/** The page that an intercepting route, such as `/feed/(..)photo/1`, shows. Its own path is served too. */
function interceptedPage({ rawPath }: ReadRequest): string | undefined {
  const path = rawPath.replace(/%2[89e]/gi, decodeURIComponent);
  const [, parent = '', marker, rest] = INTERCEPTION.exec(path) ?? [];
  if (marker === undefined) return undefined;
  if (marker === '(...)') return `/${rest}`;
  const segments = parent.split('/');
  const levelsUp = marker.split('(..)').length - 1;
  return `${segments.slice(0, Math.max(1, segments.length - levelsUp)).join('/')}/${rest}`;
}

/** The local file that the image optimizer is asked for. */
function sourceOfImage(request: ReadRequest): string[] | undefined {
  if (request.rawPath.replace(/\/$/, '') !== '/_next/image') return undefined;
  const sources = request.query.getAll('url').filter((url) => url.startsWith('/'));
  return sources.length > 0 ? sources.map(withoutBasePath) : undefined;
}
