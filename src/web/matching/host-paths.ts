import type { SecurityRequest } from '../../core/security-request.js';

/** What a reading may look at. It is all that `explain` knows too, so the two always agree. */
export type ReadRequest = Pick<SecurityRequest, 'method' | 'rawPath' | 'query'>;

/** The hosts that have an adapter with a reading. */
export type KnownHost = 'react-router' | 'sveltekit' | 'trpc' | 'graphql';

const MAY_SKIP = 'so another spelling of a URL may skip its rule.';

/** What to say of a path where that host is found without its reading. */
export const MISSING_READING: Readonly<Record<KnownHost, string>> = {
  'react-router': `is served by React Router without its reading, ${MAY_SKIP} Pass the build through secureBuild() of wardkeep/react-router.`,
  sveltekit: `is served by SvelteKit without its reading, ${MAY_SKIP} Use secure() of wardkeep/sveltekit.`,
  trpc: `is served by tRPC without its reading, ${MAY_SKIP} Add trpcReadings({ router, endpoint }) of wardkeep/trpc to the FilterChainProxy's readings.`,
  graphql: `is served by a GraphQL server without its reading, ${MAY_SKIP} Add graphqlReadings({ endpoint }) of wardkeep/graphql to the FilterChainProxy's readings.`,
};

/** A target without any of these means nothing special to the hosts below. */
export const MAY_NEED_DEFAULT_READING = /data|batch|trpc|%/i;

/**
 * What every proxy applies until it is given that host's own reading. None of them opens anything.
 * One that `suggests` may have met some other application's URL, so its path counts only where it
 * meets an earlier rule than the path as sent does.
 */
export const DEFAULT_READINGS = [
  { host: 'react-router', effect: 'suggests', read: reactRouterPage },
  { host: 'sveltekit', effect: 'adds', read: svelteKitPage },
  { host: 'trpc', effect: 'suggests', read: paddedTrpcCall },
  { host: 'trpc', effect: 'adds', read: plainTrpcBatch },
] as const;

/** The page whose loaders and actions React Router serves at a `.data` URL. */
function reactRouterPage({ rawPath }: Pick<ReadRequest, 'rawPath'>): string | undefined {
  return withoutFileSuffix(rawPath, '.data')?.replace(/\/_(?:root)?$/, '/');
}

/**
 * `rawPath` without `suffix`, or undefined if it has another ending. A file server decodes the
 * path, and its disk may ignore letter case, so a prerendered file has many spellings.
 */
export function withoutFileSuffix(rawPath: string, suffix: string): string | undefined {
  let end = rawPath.length;
  for (let index = suffix.length - 1; index >= 0; index--) {
    const isEscape = rawPath[end - 3] === '%';
    const code = isEscape
      ? Number.parseInt(rawPath.slice(end - 2, end), 16)
      : rawPath.charCodeAt(end - 1);
    if (String.fromCharCode(code).toLowerCase() !== suffix[index]) return undefined;
    end -= isEscape ? 3 : 1;
  }
  return rawPath.slice(0, end);
}

/** The page whose `load` functions SvelteKit serves at a `__data.json` URL. */
export function svelteKitPage({ rawPath }: Pick<ReadRequest, 'rawPath'>): string | undefined {
  if (rawPath.endsWith('.html__data.json')) return rawPath.slice(0, -'__data.json'.length);
  if (!rawPath.endsWith('/__data.json')) return undefined;
  return rawPath.slice(0, -'/__data.json'.length) || '/';
}

/**
 * One path for each procedure that tRPC may call, when it is mounted at `endpoint` and `rest`
 * follows that. Its Express adapter looks only at the last segment, and the others at all of `rest`.
 */
export function trpcProcedures(endpoint: string, rest: string, isBatch: boolean): string[] {
  const names = trimSlashes(decodeFully(rest));
  return (isBatch ? names.split(',') : [names])
    .flatMap((name) => [trimSlashes(name), name.slice(name.lastIndexOf('/') + 1)])
    .filter((name) => name !== '')
    .map((name) => `${endpoint}/${encodeURI(name).replace(/[?#]/g, encodeURIComponent)}`);
}

/** Whether tRPC takes a request for a batch of calls. */
export function isTrpcBatch({ query }: Pick<ReadRequest, 'query'>): boolean {
  return query.getAll('batch').includes('1');
}

/** A batch as tRPC's client sends it, wherever the endpoint is: the names are the last segment. */
function plainTrpcBatch(request: ReadRequest): string[] | undefined {
  const endpoint = endpointOfBatch(request);
  if (endpoint === undefined) return undefined;
  const rest = request.rawPath.slice(endpoint.length);
  return trimSlashes(rest).includes('/') ? undefined : trpcProcedures(endpoint, rest, true);
}

/** A call with more segments than tRPC's client sends. The endpoint can only be guessed. */
function paddedTrpcCall(request: ReadRequest): string[] | undefined {
  const named = /^.*?\/trpc(?=\/)/i.exec(request.rawPath)?.[0];
  const paths = [named, endpointOfBatch(request)].flatMap((endpoint) => {
    const rest = request.rawPath.slice(endpoint?.length);
    const isPadded = endpoint !== undefined && rest.lastIndexOf('/') > 0;
    return isPadded ? trpcProcedures(endpoint, rest, isTrpcBatch(request)) : [];
  });
  return paths.length > 0 ? paths : undefined;
}

function endpointOfBatch(request: ReadRequest): string | undefined {
  const { rawPath } = request;
  const comma = rawPath.search(/,|%(?:25)?2c/i);
  if (comma === -1 || !isTrpcBatch(request)) return undefined;
  return rawPath.slice(0, rawPath.lastIndexOf('/', comma));
}

/** Twice, as Fastify decodes the name before tRPC does. Only a relaxed firewall lets `%25` in. */
function decodeFully(text: string): string {
  const once = decodeURIComponent(text);
  try {
    return decodeURIComponent(once);
  } catch {
    return once;
  }
}

function trimSlashes(text: string): string {
  return text.replace(/^\/|\/$/g, '');
}
