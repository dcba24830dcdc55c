import { RequestRejectedException } from '../core/exceptions.js';
import type { UrlRule } from '../web/authorization/url-rules.js';
import { BuiltInFilter } from '../web/built-in-filter.js';
import type { Endpoint } from '../web/filter.js';
import { decisive, type FilterChainProxy } from '../web/filter-chain-proxy.js';
import { createFirewall } from '../web/firewall.js';
import { exactReading, spellingOf } from '../web/matching/readings.js';
import { type IndexEntry, type Match, RequestIndex } from '../web/matching/request-index.js';
import type { HttpRequest } from '../web/http/request.js';
import type { SecurityFilterChain } from '../web/security-filter-chain.js';
import type { ResponseSink } from '../web/http/transport.js';

/** A request that is only asked about. */
export interface Question {
  readonly method: string;
  readonly target: string;
  readonly host?: string | undefined;
}

/** The first pattern that matches under some reading, and the predicates that stand before it. */
export interface Meeting<Target> extends Match<Target> {
  readonly predicates: readonly IndexEntry<Target>[];
}

/** Where a request may end up. */
export type Destination =
  | { readonly kind: 'rejected'; readonly reason: string }
  | { readonly kind: 'unknown'; readonly reason: string }
  | { readonly kind: 'no-chain' | 'ignored' }
  | { readonly kind: 'endpoint'; readonly chain: SecurityFilterChain; readonly filter: string }
  | {
      readonly kind: 'rules';
      readonly chain: SecurityFilterChain;
      readonly meetings: readonly Meeting<UrlRule>[];
    };

/** A request's way up to the rules, which is the same for every caller. */
export interface Placement {
  readonly request: HttpRequest;
  /** More than one only where a predicate picks the chain. */
  readonly destinations: readonly Destination[];
  readonly passesFirewall: boolean;
  /** True if the firewall lists hosts and the question names none. */
  readonly assumesHost: boolean;
}

const NO_SINK: ResponseSink = { committed: true, send: () => {}, holdUntil: () => {} };
const AMBIGUOUS: Destination = {
  kind: 'rejected',
  reason: 'The path can be read in more than one way, and the readings lead to different chains',
};
const strictFirewall = createFirewall();

/** Follows a request through the proxy's firewall and matchers, without asking any predicate. */
export async function place(proxy: FilterChainProxy, question: Question): Promise<Placement> {
  const request = openRequest(proxy, question);
  const { obstacle, assumesHost } = await passFirewall(proxy, question);
  if (obstacle) return { request, destinations: [obstacle], passesFirewall: false, assumesHost };

  const reason = await rejectionBy(() => request.readings);
  if (reason !== undefined) {
    const destinations = [{ kind: 'rejected', reason } as const];
    return { request, destinations, passesFirewall: false, assumesHost };
  }

  const meetings = decisive(await meet(proxy.index, request));
  const [first] = meetings;
  const predicateChains = new Set(
    meetings.flatMap(({ predicates }) => predicates.flatMap(({ target }) => target ?? [])),
  );
  const destinations: Destination[] = [];
  for (const chain of predicateChains) destinations.push(await enter(chain, request));
  if (meetings.some(({ entry }) => entry?.target !== first?.entry?.target)) {
    destinations.push(AMBIGUOUS);
  } else {
    const isPredictable = predicateChains.size === 0 && !assumesHost;
    const chain = isPredictable ? await proxy.chainFor(request) : first?.entry?.target;
    if (!chain) destinations.push({ kind: first?.entry ? 'ignored' : 'no-chain' });
    else if (!predicateChains.has(chain)) destinations.push(await enter(chain, request));
    // A predicate is asked about each spelling, and may not give them all the same answer.
    const { all, served } = request.readings;
    const mayDisagree =
      predicateChains.size > 0 && (served !== undefined || new Set(all.map(spellingOf)).size > 1);
    if (mayDisagree) destinations.push(AMBIGUOUS);
  }
  return { request, destinations, passesFirewall: true, assumesHost };
}

/** The request as the proxy would see it: no headers, no body, no address. */
export function openRequest(proxy: FilterChainProxy, question: Question): HttpRequest {
  const source = {
    method: question.method,
    target: question.target,
    host: question.host,
    peerAddress: undefined,
    encrypted: false,
    header: () => undefined,
    peekBody: async () => ({ bytes: new Uint8Array(), complete: true }),
  };
  return proxy.open(source, NO_SINK).request;
}

/** The predicates that are asked before `entry`, or before giving up. */
export function predicatesBefore<Target>(
  index: RequestIndex<Target>,
  entry: IndexEntry<Target> | undefined,
): IndexEntry<Target>[] {
  return index.entries.slice(0, entry?.order).filter(({ matcher }) => matcher.predicate);
}

async function passFirewall(
  proxy: FilterChainProxy,
  question: Question,
): Promise<{ obstacle: Destination | undefined; assumesHost: boolean }> {
  let assumesHost = false;
  const probe = Object.defineProperties(openRequest(proxy, question), {
    // A path with no readings meets the firewall and no matcher.
    readings: { value: { exact: exactReading('/'), isPlain: false, all: [] } },
    host: {
      get: () => {
        assumesHost = question.host === undefined;
        return question.host;
      },
    },
  });
  const reason = await rejectionBy(() => proxy.chainFor(probe));
  if (!assumesHost) {
    return {
      obstacle: reason === undefined ? undefined : { kind: 'rejected', reason },
      assumesHost,
    };
  }
  // The firewall stopped at the host. A path that the strictest one accepts, it would accept too.
  const { rawPath } = probe;
  const doubt = await rejectionBy(() =>
    strictFirewall({ method: 'GET', target: '/', rawPath, host: undefined }),
  );
  const advice = `${doubt}. Give the URL with its host to learn whether the firewall allows that`;
  return { obstacle: doubt ? { kind: 'unknown', reason: advice } : undefined, assumesHost };
}

async function rejectionBy(check: () => unknown): Promise<string | undefined> {
  try {
    await check();
    return undefined;
  } catch (error) {
    if (error instanceof RequestRejectedException) return error.message;
    throw error;
  }
}

async function enter(chain: SecurityFilterChain, request: HttpRequest): Promise<Destination> {
  const answering = endpointsOf(chain).find(
    ({ method, path }) => method === request.method && path === request.path,
  );
  return answering
    ? { kind: 'endpoint', chain, filter: answering.filter }
    : { kind: 'rules', chain, meetings: await meet(chain.parts.rules.index, request) };
}

/** The requests that a chain's filters answer by themselves. */
export function endpointsOf(chain: SecurityFilterChain): (Endpoint & { filter: string })[] {
  return chain.filters
    .filter((filter) => filter instanceof BuiltInFilter)
    .flatMap(({ name, endpoints }) => endpoints.map((one) => ({ ...one, filter: name })));
}

const patternIndexes = new WeakMap<object, RequestIndex<unknown>>();

async function meet<Target>(
  index: RequestIndex<Target>,
  request: HttpRequest,
): Promise<Meeting<Target>[]> {
  if (!index.entries.some(({ matcher }) => matcher.predicate)) {
    const matches = await index.resolve(request, request.readings);
    return matches.map((match) => ({ ...match, predicates: [] }));
  }
  const matches = await patternsOf(index).resolve(request, request.readings);
  return matches.map((match) => {
    const entry = match.entry?.target;
    return { ...match, entry, predicates: predicatesBefore(index, entry) };
  });
}

/** An index without its predicates. Each pattern leads to its entry in the original. */
function patternsOf<Target>(index: RequestIndex<Target>): RequestIndex<IndexEntry<Target>> {
  const known = patternIndexes.get(index);
  if (known) return known as RequestIndex<IndexEntry<Target>>;
  const patterns = new RequestIndex<IndexEntry<Target>>();
  for (const entry of index.entries)
    if (!entry.matcher.predicate) patterns.add(entry.matcher, entry);
  patternIndexes.set(index, patterns);
  return patterns;
}
