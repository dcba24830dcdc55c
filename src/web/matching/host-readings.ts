import { ConfigurationError } from '../../core/exceptions.js';
import { booleanOption, methodOf } from '../../core/options.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { type Firewall, reject } from '../firewall.js';
import {
  DEFAULT_READINGS,
  type KnownHost,
  MAY_NEED_DEFAULT_READING,
  type ReadRequest,
} from './host-paths.js';
import { PathReadings } from './readings.js';

/** Tells the rules which other paths a host serves a request as. Each of them must be granted. */
export interface HostReading {
  /**
   * Gives the paths, percent-encoded as in a URL, or undefined for a request that means only what
   * it says. It is called for every request, and must answer at once.
   */
  read(request: ReadRequest): string | readonly string[] | undefined;
  /**
   * Set this if the path as sent is only a spelling of those paths, and so should not fall to a
   * later rule such as `anyRequest()`. An earlier rule that matches it still counts. Default: false.
   */
  readonly replacesPath?: boolean;
  /** @internal Set by a host's own adapter. */
  readonly host?: KnownHost;
  /** @internal Puts a refusal into the form that the host's client reads. Undefined leaves it. */
  readonly reshape?: (
    request: SecurityRequest & { readonly basePath: string },
    refusal: Refusal,
  ) => Reshaped | undefined;
}

/** A refusal, as the client is told of it. */
export interface Refusal {
  readonly status: number;
  /** Such as `access_denied`. */
  readonly code: string;
  readonly message: string;
}

/** What is sent instead of a `Refusal`. */
export interface Reshaped {
  readonly status: number;
  readonly json?: object;
  /** Default: `application/json`. */
  readonly contentType?: string | undefined;
  readonly headers?: Readonly<Record<string, string>>;
}

/** Each path is matched on its own. These keep one request from making that slow. */
const MAX_PATHS = 256;
const MAX_CHARACTERS = 32_768;

/**
 * React Router on Express routes by a URL that it pastes together, starting with the forwarded
 * scheme. With `http://host/admin?` there, it would serve a path that no rule has seen.
 */
const MORE_THAN_SCHEME = /[/\\?#]|:[^\s,]/;

/** The hosts' readings of one proxy. */
export class HostReadings {
  readonly list: (HostReading & { readonly effect: Effect })[] = [];
  /** Whether any of them has a form of its own for refusals. */
  reshapes = false;
  readonly #firewall: Firewall;

  /** Every path that a reading gives must pass `firewall`. */
  constructor(readings: readonly (HostReading | HostReading['read'])[], firewall: Firewall) {
    if (!Array.isArray(readings)) {
      throw new ConfigurationError('readings must be a list, such as [reactRouterReadings()].');
    }
    this.#firewall = firewall;
    for (const reading of readings as HostReading[]) this.add(reading);
  }

  /** Appends a reading. `effect` overrides what its `replacesPath` says. */
  add(reading: HostReading | HostReading['read'], effect?: Effect): void {
    const read = methodOf<'read', HostReading['read']>('Each of readings', reading, 'read');
    const own = typeof reading === 'function' ? undefined : reading;
    const replacesPath = booleanOption('replacesPath', own?.replacesPath, false);
    effect ??= replacesPath ? 'replaces' : 'adds';
    this.list.push({ read, effect, host: own?.host, reshape: own?.reshape });
    this.reshapes ||= own?.reshape !== undefined;
  }

  /** Whether a host's adapter, or the application, has given that host's reading. */
  has(host: KnownHost): boolean {
    return this.list.some((reading) => reading.host === host);
  }

  /** Likewise, for the place where `rawPath` is. Only tRPC and GraphQL are tied to one. */
  covers(host: KnownHost, rawPath: string): boolean {
    if (host !== 'trpc' && host !== 'graphql') return this.has(host);
    const request = { method: 'GET', rawPath, query: new URLSearchParams() };
    return this.list.some((one) => one.host === host && one.read(request) !== undefined);
  }

  /** Every reading of a request that has passed the firewall. It may reject the request. */
  of(request: SecurityRequest): PathReadings {
    const { rawPath } = request;
    const scheme = request.header('x-forwarded-proto');
    if (scheme !== undefined && MORE_THAN_SCHEME.test(scheme))
      reject('X-Forwarded-Proto holds more than a scheme');
    const hasDefault = MAY_NEED_DEFAULT_READING.test(request.target);
    let paths: Paths | undefined;
    for (const reading of this.list) paths = this.#apply(reading, request, paths);
    if (hasDefault) {
      for (const reading of DEFAULT_READINGS)
        // tRPC's own reading knows one endpoint, and there may be another.
        if (reading.host === 'trpc' || !this.has(reading.host))
          paths = this.#apply(reading, request, paths);
    }
    if (!paths) return new PathReadings(rawPath);
    const served = [...paths].map(([path, isCertain]) => ({
      readings: new PathReadings(path),
      isCertain,
    }));
    return new PathReadings(rawPath, served);
  }

  /** A reading also sees what earlier ones gave, as a host applies one rewrite after another. */
  #apply(
    reading: Pick<HostReading, 'read'> & { readonly effect: Effect },
    request: SecurityRequest,
    paths: Paths | undefined,
  ): Paths | undefined {
    // Most requests end here, and nothing has been allocated for them.
    const first = reading.read(request);
    if (first === undefined && !paths) return undefined;

    const { effect } = reading;
    const { method, rawPath: sent } = request;
    const result: Paths = new Map(paths ?? [[sent, true]]);
    const found: [string, boolean][] = [];
    for (const [rawPath, isCertain] of result) {
      const given =
        rawPath === sent ? first : reading.read({ method, rawPath, query: request.query });
      const others = pathsIn(given);
      if (effect === 'replaces' && others.length > 0) result.set(rawPath, false);
      for (const path of others) found.push([path, isCertain && effect !== 'suggests']);
    }
    for (const [path, isCertain] of found) {
      this.#firewall({ method, target: path, rawPath: path, host: undefined });
      result.set(path, isCertain || result.get(path) === true);
    }
    if (result.size > MAX_PATHS || [...result.keys()].join('').length > MAX_CHARACTERS)
      reject('The request stands for too many paths');
    return result;
  }
}

/** What a reading's paths mean for the one that they were read from. */
export type Effect = 'adds' | 'replaces' | 'suggests';

/** The paths that a request stands for, the one sent first, and whether each is certain. */
type Paths = Map<string, boolean>;

function pathsIn(given: unknown): string[] {
  const paths: unknown[] = given === undefined ? [] : [given].flat();
  return paths.map((path) => {
    // Taken as "no other path", an odd answer would skip the rule that the reading is there for.
    if (typeof path !== 'string')
      throw new TypeError('A reading must return a path, a list of paths or undefined.');
    return path.replace(/[?#].*/s, '').replace(/[ \u0080-\ud7ff\ue000-\u{10ffff}]+/gu, encodeURI);
  });
}
