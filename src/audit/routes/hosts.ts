import type { KnownHost } from '../../web/matching/host-paths.js';

/** A name in the source of each host's Express handler. The handlers themselves have no names. */
const SIGNATURES: readonly (readonly [KnownHost, RegExp])[] = [
  ['react-router', /\bcreateRemixRequest\b/],
  ['trpc', /\bnodeHTTPRequestHandler\b/],
  ['graphql', /\bexecuteHTTPGraphQLRequest\b/],
];

/** The host that one of `handlers` belongs to. A wrapped or minified handler is not recognised. */
export function hostBehind(handlers: readonly object[]): KnownHost | undefined {
  const sources = handlers.map((handler) => Function.prototype.toString.call(handler));
  return SIGNATURES.find(([, name]) => sources.some((source) => name.test(source)))?.[0];
}
