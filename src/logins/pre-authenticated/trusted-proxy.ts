import { ConfigurationError } from '../../core/index.js';
import {
  ipRangeMatcher,
  log,
  type LoginContext,
  secretsEqual,
  textListOption,
} from '../../plugin/index.js';

/** How to tell the proxy's requests from anybody else's. One is needed; with both, both must hold. */
export interface TrustedProxyOptions {
  /**
   * The addresses or ranges that the proxy connects from, such as `['10.0.0.7']`. They are compared
   * with the socket's address. `trustProxy` and `X-Forwarded-For` play no part.
   */
  readonly trustedProxies?: readonly string[];
  /** At least 32 characters that the proxy sends in `X-Proxy-Secret`. A list allows for rotation. */
  readonly proxySecret?: string | readonly string[];
}

/** The names in `TrustedProxyOptions`. */
export const PROXY_OPTIONS = ['trustedProxies', 'proxySecret'];

const SECRET_HEADER = 'x-proxy-secret';
const MIN_SECRET_LENGTH = 32;
/** Of two such headers Node keeps the first, which may be the client's, and hides the other. */
const FIRST_ONE_WINS =
  /^(?:age|(?:proxy-)?authorization|content-(?:length|type)|etag|expires|from|host|if-(?:un)?modified-since|last-modified|location|max-forwards|referer|retry-after|server|user-agent|cookie)$/i;
/** What Apache and Caddy send for a variable that has no value. */
const UNSET = /^(?:\(null\)|\{http\.[\w.-]+\})$/;

/** A header that the proxy sets, unless the proxy had nothing to put in it. */
export function proxyValue({ request }: LoginContext, header: string): string | undefined {
  const value = request.header(header);
  return value === undefined || UNSET.test(value) ? undefined : value;
}

/** Reads an option that names a header which the proxy sets. */
export function headerOption(option: string, value: unknown): string {
  if (typeof value === 'string' && /^[\w-]+$/.test(value) && !FIRST_ONE_WINS.test(value)) {
    return value;
  }
  throw new ConfigurationError(
    `${option} must name a header of the proxy's own, such as 'X-Forwarded-User'.`,
  );
}

/** Gives the function that reads `header`, if the request has it and comes from the proxy. */
export function proxyHeaderReader(
  feature: string,
  header: string,
  options: TrustedProxyOptions,
): (context: LoginContext) => string | undefined {
  const ranges = rangesOption(options);
  const secrets = secretsOption(options);
  if (!ranges && !secrets) {
    throw new ConfigurationError(
      `Anyone can send ${header}, so ${feature} must know your proxy. ` +
        "Give trustedProxies, such as ['10.0.0.7'], or a proxySecret. trustProxy is not enough.",
    );
  }

  function objection({ peer: { address }, request }: LoginContext): string | undefined {
    if (ranges && !ranges.some((contains) => contains(address))) {
      return address === undefined
        ? 'this host does not tell who connected. Use proxySecret in place of trustedProxies'
        : `${address} is not in trustedProxies`;
    }
    const sent = request.header(SECRET_HEADER) ?? '';
    const isWrong = secrets && !secrets.some((secret) => secretsEqual(sent, secret));
    return isWrong ? 'X-Proxy-Secret is missing or wrong' : undefined;
  }

  let hasWarned = false;
  return (context) => {
    const value = proxyValue(context, header);
    if (!value) return undefined;
    const reason = objection(context);
    if (reason === undefined) return value;
    // Once, as anyone can cause it.
    if (hasWarned || context.peer.hasLeft) return undefined;
    log('warn', `${feature} ignored the header ${header}: ${reason}.`);
    hasWarned = true;
    return undefined;
  };
}

// An option that is present but undefined is an unset variable, and must not drop its check.
function rangesOption(
  options: TrustedProxyOptions,
): ReturnType<typeof ipRangeMatcher>[] | undefined {
  if (!('trustedProxies' in options)) return undefined;
  return textListOption('trustedProxies', options.trustedProxies).map((range) => {
    if (!/\/0+$/.test(range)) return ipRangeMatcher(range);
    throw new ConfigurationError(
      `trustedProxies: ${range} is everyone. Name the proxy's address, or use proxySecret.`,
    );
  });
}

function secretsOption(options: TrustedProxyOptions): readonly string[] | undefined {
  if (!('proxySecret' in options)) return undefined;
  const secrets = textListOption('proxySecret', options.proxySecret);
  if (secrets.every((secret) => secret.length >= MIN_SECRET_LENGTH)) return secrets;
  throw new ConfigurationError(
    `proxySecret needs at least ${MIN_SECRET_LENGTH} characters. Make one: openssl rand -hex 32`,
  );
}
