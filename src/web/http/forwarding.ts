import { isIP } from 'node:net';
import { ConfigurationError } from '../../core/exceptions.js';
import { ipRangeMatcher } from '../../core/ip-address.js';
import { log } from '../../core/logger.js';
import { integerOption } from '../../core/options.js';
import type { RequestSource } from './transport.js';

/**
 * Whose `X-Forwarded-For`, `-Proto` and `-Host` count: nobody's (`false`, the default), the given
 * number of proxies in front of the server (`true` is one), or proxies in the listed ranges.
 */
export type TrustProxy = boolean | number | readonly string[];

/** The far end of a request, as far as it can be trusted. */
export interface Client {
  readonly address: string | undefined;
  readonly secure: boolean;
  /** The host that a trusted proxy was asked for, if one says so. */
  readonly forwardedHost: string | undefined;
}

/** Behind a proxy nearly every request shows it, so after the first ones a sample is enough. */
const REQUESTS_ALL_INSPECTED = 1000;
const INSPECT_ONE_IN = 101;

/** Applies one `trustProxy` setting. */
export class Forwarding {
  /** Whether the peer at `address`, with `hops` trusted proxies between it and us, is one too. */
  readonly #trusts: (address: string | undefined, hops: number) => boolean;
  #warned = false;
  #untrustedRequests = 0;

  constructor(trustProxy: TrustProxy = false) {
    if (Array.isArray(trustProxy)) {
      const ranges = trustProxy.map(ipRangeMatcher);
      this.#trusts = (address) => ranges.some((contains) => contains(address));
    } else if (typeof trustProxy === 'boolean' || typeof trustProxy === 'number') {
      const proxies = integerOption('trustProxy', Number(trustProxy), 0, 0);
      this.#trusts = (_, hops) => hops < proxies;
    } else {
      throw new ConfigurationError(
        "trustProxy must be a number of proxies, or a list such as ['10.0.0.0/8'].",
      );
    }
  }

  /** Reads the headers from the right: everything left of the last trusted proxy is hearsay. */
  clientOf(source: RequestSource): Client {
    let address = source.peerAddress;
    if (!this.#trusts(address, 0)) {
      this.#warnIfForwarded(source);
      return { address, secure: source.encrypted, forwardedHost: undefined };
    }
    const forwarded = entries(source.header('x-forwarded-for'));
    let hops = 0;
    while (forwarded.length > 0 && this.#trusts(address, hops)) {
      address = parseAddress(forwarded.pop() ?? '');
      hops++;
    }
    const outermost = (name: string): string | undefined =>
      entries(source.header(name)).slice(-Math.max(hops, 1))[0];
    const protocol = outermost('x-forwarded-proto');
    return {
      address,
      secure: protocol === undefined ? source.encrypted : /^(?:https|wss)$/i.test(protocol),
      forwardedHost: outermost('x-forwarded-host'),
    };
  }

  #warnIfForwarded(source: RequestSource): void {
    const count = ++this.#untrustedRequests;
    if (this.#warned || (count > REQUESTS_ALL_INSPECTED && count % INSPECT_ONE_IN !== 0)) return;
    if (!(
      source.header('x-forwarded-for') ??
      source.header('x-forwarded-proto') ??
      source.header('forwarded')
    ))
      return;
    this.#warned = true;
    log(
      'warn',
      'Forwarding headers arrived from a peer that trustProxy does not cover, and were ignored. ' +
        'If this server is behind a proxy, all clients share one address for IP rules and login ' +
        'throttling, and cookies are not marked Secure. Set trustProxy on the FilterChainProxy.',
    );
  }
}

function entries(header: string | undefined): string[] {
  return header ? header.split(',').map((entry) => entry.trim()) : [];
}

/** Some proxies add the port: `203.0.113.9:4711`, `[2001:db8::1]:4711`. */
function parseAddress(entry: string): string | undefined {
  const [, v6, v4] = /^(?:\[([^\]]+)\](?::\d+)?|([\d.]+):\d+)$/.exec(entry) ?? [];
  const address = v6 ?? v4 ?? entry;
  return isIP(address) ? address : undefined;
}
