import { catalog, type MessageCode } from '../../core/message-catalog.js';
import { MAX_USERNAME_LENGTH } from '../../core/user-details.js';
import type { Exchange } from '../exchange.js';
import { LOGIN_FAILURE } from '../session/attributes.js';
import { sessionOf } from '../session/session-support.js';
import { visitorCookies } from '../session/visitor-cookies.js';

/** What the login page says after a failure. It comes back from a cookie, so the client chooses it. */
export interface LastFailure {
  readonly code: MessageCode;
  /** The name that was typed, to show again. */
  readonly username: string | undefined;
}

const COOKIE = 'failure';
/** Long enough for the redirect. People sometimes type a password into the name field. */
const COOKIE_SECONDS = 60;

/** Keeps a failure for the page that the browser is about to open. */
export function keepFailure(exchange: Exchange, { code, username = '' }: LastFailure): void {
  const name = username.length <= MAX_USERNAME_LENGTH && !/\p{Cs}/u.test(username) ? username : '';
  visitorCookies(exchange).set(COOKIE, `${code}:${name}`, COOKIE_SECONDS);
}

/** Forgets it, once a login has succeeded. */
export function forgetFailure(exchange: Exchange): void {
  visitorCookies(exchange).set(COOKIE, undefined);
}

/** The browser's last failure. With nothing kept, it was a wrong password. */
export function lastFailure(exchange: Exchange): LastFailure {
  const [, kept, username] = /^(\w+):(.*)$/s.exec(visitorCookies(exchange).get(COOKIE) ?? '') ?? [];
  // A session of the first format holds it itself.
  const code = kept ?? sessionOf(exchange).read(LOGIN_FAILURE);
  const isKnown = typeof code === 'string' && Object.hasOwn(catalog.en, code);
  return { code: isKnown ? (code as MessageCode) : 'bad_credentials', username };
}
