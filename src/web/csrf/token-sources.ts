import { createHmac } from 'node:crypto';
import { hashSecret, randomSecret } from '../../core/secrets.js';
import type { Exchange } from '../exchange.js';
import { StateKey } from '../../core/scope.js';
import { type CookieSettings, NamedCookie } from '../http/named-cookie.js';
import { SAFE_METHODS } from '../http/request.js';
import type { LoginContext, VisitorCookies } from '../login/context.js';
import { sessionOf } from '../session/session-support.js';
import { visitorCookies } from '../session/visitor-cookies.js';

/** Where a browser's CSRF token comes from. */
export interface TokenSource {
  /** The tokens of which this request must present one. */
  expected(exchange: Exchange): string[];
  /** The token that the browser has after this response; it is given one if need be. */
  issue(exchange: Exchange): string;
  /** Ends the browser's token, at a login or a logout. */
  rotate(context: LoginContext): void;
}

/** Tabs that open at once each get a secret, so each cookie has a name of its own. */
const VISITOR_COOKIE = 'csrf-';
const MAX_VISITOR_COOKIES = 20;

/**
 * Derives a signed-in browser's token from the session's cookie. So it changes at login and logout,
 * two tabs cannot race to make it, and the store, which has only a hash of that cookie, cannot tell
 * it. A visitor's comes from a cookie of its own, which needs no session and outlasts any.
 */
export const sessionTokens: TokenSource = {
  expected(exchange) {
    const session = sessionOf(exchange);
    const secrets = [session.secret(), ...(session.login ? [] : visitorSecrets(exchange))];
    return secrets.filter((secret) => secret !== undefined).map(derive);
  },
  issue(exchange) {
    const session = sessionOf(exchange);
    const own = session.secret();
    return derive(
      (session.login ? own : visitorSecrets(exchange)[0]) ?? newVisitorSecret(exchange),
    );
  },
  rotate({ cookies }) {
    for (const name of visitorCookieNames(cookies)) cookies.set(name, undefined);
  },
};

function visitorCookieNames(cookies: VisitorCookies): string[] {
  const names = cookies.names().filter((name) => name.startsWith(VISITOR_COOKIE));
  return names.slice(-MAX_VISITOR_COOKIES);
}

function visitorSecrets(exchange: Exchange): string[] {
  const cookies = visitorCookies(exchange);
  const values = visitorCookieNames(cookies).map((name) => cookies.get(name) ?? '');
  return values.filter((secret) => /^[\w-]{43}$/.test(secret));
}

function newVisitorSecret(exchange: Exchange): string {
  const secret = randomSecret();
  // Another site's post comes without the browser's cookies, so each would add one more.
  const suffix = SAFE_METHODS.has(exchange.request.method)
    ? hashSecret(secret).slice(0, 6)
    : 'post';
  visitorCookies(exchange).set(VISITOR_COOKIE + suffix, secret);
  return secret;
}

function derive(sessionSecret: string): string {
  return createHmac('sha256', sessionSecret).update('wardkeep csrf token').digest('base64url');
}

const ISSUED = new StateKey<string>('csrf-token');

type Carrier = Pick<LoginContext, 'request' | 'response' | 'set'>;

/**
 * Keeps the token in a cookie that scripts can read. A sibling subdomain can overwrite such a
 * cookie, so over HTTPS only a twin with the `__Host-` prefix counts, which it cannot.
 */
export class CookieTokens implements TokenSource {
  readonly #readable: NamedCookie;
  readonly #twin: NamedCookie | undefined;

  constructor(settings: CookieSettings | undefined) {
    this.#readable = new NamedCookie('csrf', 'XSRF-TOKEN', settings);
    const { name, attributes } = this.#readable;
    const { domain, secure, sameSite, partitioned } = attributes;
    const canHaveTwin = domain === undefined && secure !== false && !name.startsWith('__Host-');
    this.#twin = canHaveTwin
      ? new NamedCookie('csrf', `__Host-${name}`, { sameSite, partitioned })
      : undefined;
  }

  expected(exchange: Exchange): string[] {
    const token = (this.#twinFor(exchange) ?? this.#readable).read(exchange);
    return token !== undefined && /^[\w-]{1,128}$/.test(token) ? [token] : [];
  }

  issue(exchange: Exchange): string {
    const issued = exchange.get(ISSUED);
    if (issued !== undefined) return issued;
    const [token] = this.expected(exchange);
    const isInPlace = token !== undefined && token === this.#readable.read(exchange);
    return isInPlace ? token : this.#send(exchange, token ?? randomSecret());
  }

  /** Replaces the token, in this very response, so that the next request can use the new one. */
  rotate(exchange: Carrier): void {
    if (!exchange.response.committed) this.#send(exchange, randomSecret());
  }

  #send(exchange: Carrier, token: string): string {
    this.#readable.write(exchange, token, { httpOnly: false });
    this.#twinFor(exchange)?.write(exchange, token);
    exchange.set(ISSUED, token);
    return token;
  }

  #twinFor({ request }: Carrier): NamedCookie | undefined {
    return request.secure || this.#readable.attributes.secure ? this.#twin : undefined;
  }
}
