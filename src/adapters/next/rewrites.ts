import { parse, type ParsedUrlQuery, stringify } from 'node:querystring';
import { reject } from '../../web/firewall.js';
import { type Condition, configuredRewrites, isCaseSensitive } from './config.js';

/** Gives the other targets that Next may serve a request as, once it has left the proxy. */
export type Rewriter = (url: URL, headers: Headers) => string[];

interface Destination {
  readonly pathname: string;
  readonly query: ParsedUrlQuery;
}

const MAX_DESTINATIONS = 64;

/** Next hides these headers from the proxy, so a condition on one may hold or not. */
const HIDDEN_HEADER = /^(?:rsc|next-router-.*|next-hmr-refresh)$/i;

/** Compiles the rewrites with Next's own code, so that the two cannot read a pattern differently. */
export async function loadRewriter(): Promise<Rewriter> {
  const rewrites = configuredRewrites();
  if (rewrites.length === 0) return () => [];
  const [{ getPathMatch }, { matchHas, prepareDestination }] = await Promise.all([
    import('next/dist/shared/lib/router/utils/path-match'),
    import('next/dist/shared/lib/router/utils/prepare-destination'),
  ]);
  const compiled = rewrites.map(({ source, destination, has, missing }) => ({
    destination,
    has: has?.filter(isVisible),
    missing: missing?.filter(isVisible),
    match: getPathMatch(source, {
      strict: true,
      sensitive: isCaseSensitive(),
      removeUnnamedParams: true,
      // As in Next's router, a slash may follow.
      regexModifier: (regex) => regex.replace(/\$$/, '\\/?$'),
    }),
  }));

  return (url, headers) => {
    const request = { headers: Object.fromEntries(headers) };
    const found: Destination[] = [{ pathname: url.pathname, query: queryOf(url) }];
    // Whether a rewrite applies also depends on which files exist. Both outcomes are followed.
    for (const { match, destination, has, missing } of compiled) {
      for (const { pathname, query } of [...found]) {
        const inPath = match(pathname);
        const inConditions = inPath && matchHas(request, query, has, missing);
        if (!inConditions) continue;
        const params = { ...inPath, ...inConditions };
        const input = { appendParamsToQuery: true, destination, params, query };
        const next = prepareDestination(input).parsedDestination;
        if (next.protocol) continue;
        found.push({ pathname: next.pathname, query: { ...query, ...next.query } });
        if (found.length > MAX_DESTINATIONS) reject('The request stands for too many paths');
      }
    }
    return found.slice(1).flatMap(targetsOf);
  };
}

function isVisible({ type, key = '' }: Condition): boolean {
  return type !== 'header' || !HIDDEN_HEADER.test(key);
}

function queryOf({ search }: URL): ParsedUrlQuery {
  return parse(search.slice(1), '&', '=', { maxKeys: 0 });
}

/** Next puts parameters in decoded, so a `?` in one may be read as text or as the path's end. */
function targetsOf({ pathname, query }: Destination): string[] {
  const path = pathname.replace(/[^!-~]+/gu, encodeURI);
  const search = stringify(query);
  const paths = new Set([path.replaceAll('?', '%3F'), path.replace(/\?.*/, '')]);
  return [...paths].map((one) => (search ? `${one}?${search}` : one));
}
