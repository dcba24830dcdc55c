import { isIP } from 'node:net';
import type { SecurityRequest } from '../../core/security-request.js';
import type { CookieOptions } from './response.js';

/** Each costs a header, and a proxy may allow only 4 KiB for all of them. */
const MAX_SCOPES = 12;
const MAX_PATH_LENGTH = 64;

/** A cookie's domain and path. Without a domain it belongs to one host. */
type Scope = Pick<CookieOptions, 'domain' | 'path'>;

/** The other domains and paths under which a cookie could have come with this request, likeliest first. */
export function otherScopes(request: SecurityRequest, own: Scope): Scope[] {
  const ownDomain = own.domain?.replace(/^\./, '').toLowerCase();
  const domains = [undefined, ...domainsOf(request.host)];
  const paths = new Set(['/', ...prefixesOf(own.path ?? '/'), ...prefixesOf(request.rawPath)]);
  return [...paths]
    .flatMap((path) => domains.map((domain) => ({ domain, path })))
    .filter(({ domain, path }) => domain !== ownDomain || path !== own.path)
    .slice(0, MAX_SCOPES);
}

/** The host and its parents, but not the top-level domain. */
function domainsOf(host = ''): string[] {
  const name = host.replace(/:\d+$/, '').toLowerCase();
  const labels = name.split('.');
  const isLabel = (label: string): boolean => /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/.test(label);
  if (name.length > 253 || isIP(name) !== 0 || !labels.every(isLabel)) return [];
  return labels.slice(0, -1).map((_, index) => labels.slice(index).join('.'));
}

function prefixesOf(path: string): string[] {
  const prefixes: string[] = [];
  let prefix = '';
  for (const segment of path.split('/').slice(1)) {
    prefix += `/${segment}`;
    if (!/^[\w.~%-]+$/.test(segment) || prefix.length > MAX_PATH_LENGTH) break;
    prefixes.push(prefix, `${prefix}/`);
  }
  return prefixes;
}
