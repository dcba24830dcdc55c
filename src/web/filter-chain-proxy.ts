import { after, attemptOn, type Awaitable, isPromiseLike } from '../core/awaitable.js';
import {
  ConfigurationError,
  RequestRejectedException,
  SecurityException,
} from '../core/exceptions.js';
import { log } from '../core/logger.js';
import { checkOptions } from '../core/options.js';
import { runInScope } from '../core/scope.js';
import { sendInternalError } from './exception-translation/problem.js';
import { translateError } from './exception-translation/translator.js';
import { withDeadline } from './deadline.js';
import { Exchange } from './exchange.js';
import { createFirewall, type Firewall, type FirewallOptions, reject } from './firewall.js';
import { ReshapingSink } from './host-answers.js';
import { prefixOption } from './http/addresses.js';
import { Forwarding, type TrustProxy } from './http/forwarding.js';
import { linkSiblings } from './login/user-logins.js';
import { type HostReading, HostReadings } from './matching/host-readings.js';
import { type Match, RequestIndex } from './matching/request-index.js';
import { ANY_REQUEST, describeMatcher, patternList } from './matching/request-matcher.js';
import type { HttpRequest } from './http/request.js';
import { SecurityFilterChain } from './security-filter-chain.js';
import { applyTestIdentity } from './test-identity.js';
import type { RequestSource, ResponseSink } from './http/transport.js';

/** Options of `FilterChainProxy`. */
export interface FilterChainProxyOptions {
  /** Relaxes or tightens what is refused before any chain runs. */
  readonly firewall?: FirewallOptions;
  /** Whose forwarding headers count. Default: none do. */
  readonly trustProxy?: TrustProxy;
  /** Patterns whose requests pass the firewall and no filter: no headers, no user, no rules. */
  readonly ignoring?: readonly string[];
  /** The other paths that a host serves a request as. Each is also applied to what earlier ones gave. */
  readonly readings?: readonly (HostReading | HostReading['read'])[];
  /** A prefix that browsers see and a reverse proxy strips, such as `/shop`. Default: none. */
  readonly basePath?: string;
}

/** Takes every request: fresh context, firewall, then the first chain that matches. */
export class FilterChainProxy {
  /** In the order they are tried. */
  readonly chains: readonly SecurityFilterChain[];
  /** @internal Leads to a chain, or to undefined for `ignoring`. */
  readonly index = new RequestIndex<SecurityFilterChain | undefined>();
  /** @internal A host's adapter adds its own reading here. */
  readonly hosts: HostReadings;
  readonly #basePath: string;
  /** For the choice of a chain, which may ask the application's predicates. */
  readonly #timeoutMs: number;
  readonly #firewall: Firewall;
  readonly #forwarding: Forwarding;

  constructor(
    chains: SecurityFilterChain | readonly SecurityFilterChain[],
    options: FilterChainProxyOptions = {},
  ) {
    checkOptions('FilterChainProxy', options, [
      'firewall',
      'trustProxy',
      'ignoring',
      'readings',
      'basePath',
    ]);
    this.chains = Object.freeze([chains].flat());
    if (
      this.chains.length === 0 ||
      !this.chains.every((chain) => chain instanceof SecurityFilterChain)
    ) {
      throw new ConfigurationError(
        'Give one or more chains, each from new HttpSecurity()….build().',
      );
    }
    this.#firewall = createFirewall(options.firewall);
    this.#forwarding = new Forwarding(options.trustProxy);
    this.#timeoutMs = Math.max(...this.chains.map(({ parts }) => parts.logins.timeoutMs));
    this.#basePath = prefixOption('basePath', options.basePath);
    // The host name has been checked by the time that a reading is asked.
    const pathFirewall = createFirewall({ ...options.firewall, allowedHosts: undefined });
    this.hosts = new HostReadings(options.readings ?? [], pathFirewall);
    for (const matcher of patternList('ignoring', options.ignoring ?? []))
      this.index.add(matcher, undefined);
    for (const chain of this.chains) this.#addChain(chain);
    linkSiblings(this.chains);
  }

  /** @internal Starts a request. The adapter then calls `serve`, and at the end `exchange.close`. */
  open(source: RequestSource, sink: ResponseSink): Exchange {
    const reshaping = this.hosts.reshapes ? new ReshapingSink(sink, this.hosts) : undefined;
    const exchange = new Exchange(source, reshaping ?? sink, this.#forwarding);
    if (reshaping) reshaping.exchange = exchange;
    exchange.request.configure(this.#basePath, this.hosts);
    return exchange;
  }

  /**
   * @internal Judges the request and either answers it or calls `application`, in its context.
   * It throws only what the application threw and the chain could not answer for.
   */
  serve(exchange: Exchange, application: () => Awaitable<void>): Awaitable<void> {
    exchange.application = application;
    return runInScope(exchange, this.#judge, exchange);
  }

  /** @internal Passes the firewall and picks the chain, or throws `RequestRejectedException`. */
  chainFor(request: HttpRequest): Awaitable<SecurityFilterChain | undefined> {
    this.#firewall(request);
    // Read before any filter runs: a host's reading may reject the request too.
    const { readings } = request;
    const first = this.index.entries[0];
    if (first?.matcher === ANY_REQUEST) return first.target;
    return after(this.index.resolve(request, readings), agreedChain);
  }

  readonly #judge = (exchange: Exchange): Awaitable<void> =>
    attemptOn(exchange, this.#chooseAndRun, recover);

  readonly #chooseAndRun = (exchange: Exchange): Awaitable<void> => {
    const chain = this.chainFor(exchange.request);
    return isPromiseLike(chain)
      ? withDeadline(exchange, this.#timeoutMs, chain).then(runChain.bind(undefined, exchange))
      : runChain(exchange, chain);
  };

  #addChain(chain: SecurityFilterChain): void {
    const { matchers, declaredAt } = chain.parts;
    for (const matcher of matchers) {
      const earlier = this.index.findHiding(matcher);
      if (!earlier) continue;
      const culprit = earlier.target
        ? `the chain (${earlier.target.parts.declaredAt()}) for`
        : 'ignoring';
      throw new ConfigurationError(
        `The chain (${declaredAt()}) for ${describeMatcher(matcher)} can never be reached: ${culprit} ` +
          `${describeMatcher(earlier.matcher)} comes first. Put the narrower one first, or give the other a securityMatcher.`,
      );
    }
    for (const matcher of matchers) this.index.add(matcher, chain);
  }
}

/** The matches that must agree on the chain. A path that is not certain cannot lead out of one. */
export function decisive<M extends Match<SecurityFilterChain | undefined>>(
  matches: readonly M[],
): M[] {
  return matches.filter(({ entry, isTentative }) => !isTentative || entry?.target);
}

function agreedChain(
  matches: readonly Match<SecurityFilterChain | undefined>[],
): SecurityFilterChain | undefined {
  const chain = matches[0]?.entry?.target;
  if (matches.length > 1 && decisive(matches).some(({ entry }) => entry?.target !== chain))
    reject('The path can be read in more than one way');
  return chain;
}

function runChain(exchange: Exchange, chain: SecurityFilterChain | undefined): Awaitable<void> {
  if (!chain) return exchange.admit();
  exchange.chain = chain;
  applyTestIdentity(exchange);
  return chain.run(exchange);
}

function recover(error: unknown, exchange: Exchange): Awaitable<void> {
  if (error instanceof RequestRejectedException) {
    const { method, rawPath } = exchange.request;
    log('info', `Rejected ${method} ${rawPath.slice(0, 200)}: ${error.message}`);
  }
  if (error instanceof SecurityException && !exchange.response.committed)
    return translateError(exchange, error);
  if (exchange.admitted) throw error;
  // Not handed to the framework: an error handler there could let the request go on to a route.
  return sendInternalError(exchange, error);
}
