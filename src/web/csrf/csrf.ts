import { trustLevel } from '../../core/identity/trust-level.js';
import { after, attempt, type Awaitable } from '../../core/awaitable.js';
import { publishEvent } from '../../core/events.js';
import {
  ConfigurationError,
  CsrfException,
  InvalidCsrfTokenException,
  MissingCsrfTokenException,
  withoutStack,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { checkOptions, choiceOption, integerOption } from '../../core/options.js';
import type { SecurityConfigurer } from '../chain-builder.js';
import { type AllowedOrigins, originTest } from '../cors/origins.js';
import type { Exchange } from '../exchange.js';
import { explainOrThrow } from '../login/answers.js';
import { fieldName } from '../login/names.js';
import { matchesEveryReading } from '../matching/path-set.js';
import { patternList } from '../matching/request-matcher.js';
import { type HttpRequest, SAFE_METHODS } from '../http/request.js';
import type { CookieSettings } from '../http/named-cookie.js';
import { opensSessions, type SessionCreationPolicy } from '../session/settings.js';
import { bodyKind, readBodyFields } from '../http/body-fields.js';
import { CsrfFilter } from './csrf-token.js';
import { CSRF_CHECKED, isFromOwnOrigin } from './forgery.js';
import { tokenMatches } from './masking.js';
import { CookieTokens, sessionTokens, type TokenSource } from './token-sources.js';

/** Options of `HttpSecurity.csrf`. */
export interface CsrfOptions {
  /**
   * `session` ties the token to the session. `cookie` puts it in a cookie for scripts to send
   * back in a header. Default: `session`, or `cookie` where the chain opens no sessions.
   */
  readonly mode?: 'session' | 'cookie';
  /** Patterns that are not checked, such as a webhook's. */
  readonly ignoring?: readonly string[];
  /** The body field that holds the token. Default: `_csrf`. */
  readonly parameterName?: string;
  /** The header that holds it. Default: `X-CSRF-TOKEN` or `X-XSRF-TOKEN`. */
  readonly headerName?: string;
  /** How far into a body to look for the field. Default: 1 MiB, and 100 KiB for JSON. */
  readonly maxBodyBytes?: number;
  /** In cookie mode. Default: `XSRF-TOKEN`, with `SameSite=Lax`, and `Secure` over HTTPS. */
  readonly cookie?: CookieSettings;
  /** Other origins whose pages may send requests. Default: none. */
  readonly allowedOrigins?: AllowedOrigins;
}

/** Most forms have the token near their start, and an upload should not be buffered to find it. */
const FIRST_LOOK_BYTES = 16 * 1024;

/** Refuses requests that change state unless they carry their own browser's token. */
export function csrf(options: CsrfOptions = {}): SecurityConfigurer {
  checkOptions('csrf', options, [
    'mode',
    'ignoring',
    'parameterName',
    'headerName',
    'maxBodyBytes',
    'cookie',
    'allowedOrigins',
  ]);
  const isIgnored = matchesEveryReading(patternList('ignoring', options.ignoring ?? []));
  const isAllowedOrigin = originTest(options.allowedOrigins ?? []);
  const parameterName = fieldName('parameterName', options.parameterName, '_csrf');
  const headerName = fieldName('headerName', options.headerName, 'X-CSRF-TOKEN');
  const secondHeaderName = options.headerName ?? 'X-XSRF-TOKEN';
  const maxBodyBytes = integerOption('maxBodyBytes', options.maxBodyBytes, 1024 * 1024);
  // JSON can only be parsed whole, and a megabyte of brackets would stall the process.
  const maxJsonBytes = options.maxBodyBytes ?? 100 * 1024;

  async function tokenInBody(request: HttpRequest): Promise<string | undefined> {
    let fields = await readBodyFields(request, Math.min(FIRST_LOOK_BYTES, maxBodyBytes));
    if (fields.extent === 'partial' && fields.get(parameterName) === undefined) {
      const limit = bodyKind(request) === 'json' ? maxJsonBytes : maxBodyBytes;
      fields = await readBodyFields(request, limit);
    }
    return fields.get(parameterName);
  }

  function checkToken(exchange: Exchange, tokens: TokenSource): Awaitable<void> {
    const { request } = exchange;
    const expected = tokens.expected(exchange);
    const inHeader = request.header(headerName) ?? request.header(secondHeaderName);
    return after(inHeader ?? tokenInBody(request), (presented) => {
      if (!presented) throw withoutStack(() => new MissingCsrfTokenException());
      if (!expected.some((token) => tokenMatches(presented, token))) {
        throw withoutStack(() => new InvalidCsrfTokenException());
      }
    });
  }

  /**
   * Whoever can plant the token's cookie, or a session's, knows the token, while remember-me or
   * Basic still says who the victim is. But nobody can make a browser lie about the sender.
   */
  function checkOrigin({ request }: Exchange, isCookieMode: boolean): Awaitable<void> {
    if (isFromOwnOrigin(request, isCookieMode)) return undefined;
    return after(isAllowedOrigin(request.header('origin') ?? ''), (allowed) => {
      if (allowed) return;
      throw new CsrfException('It came from another origin, which csrf allowedOrigins lacks');
    });
  }

  return {
    configure(chain) {
      const cookies = usesCookie(options, chain.sessions.creationPolicy)
        ? new CookieTokens(options.cookie)
        : undefined;
      const tokens = cookies ?? sessionTokens;
      const check = (exchange: Exchange): Awaitable<void> => {
        exchange.set(CSRF_CHECKED, true);
        return exchange.request.isCheckedByOrigin
          ? checkOrigin(exchange, true)
          : after(checkToken(exchange, tokens), () => checkOrigin(exchange, cookies !== undefined));
      };

      const filter = new CsrfFilter(tokens, parameterName, (exchange, next) => {
        const { request } = exchange;
        if (request.ignoresCookies) return next(exchange);
        const isSafe = SAFE_METHODS.has(request.method);
        // Unless the mode was asked for, an API client's reads are not burdened with a cookie.
        if (cookies && (options.mode || !isSafe || request.header('authorization') === undefined)) {
          cookies.issue(exchange);
        }
        if (isSafe || isOwnLogout(exchange) || isProviderAnswer(exchange)) return next(exchange);
        const checked = attempt(
          () => after(isIgnored(exchange), (ignored) => (ignored ? undefined : check(exchange))),
          (error) => {
            if (error instanceof CsrfException) report(exchange, error);
            return explainOrThrow(exchange, error);
          },
        );
        return after(checked, () => (exchange.response.sent ? undefined : next(exchange)));
      });
      chain.addFilterAt(filter, 'csrf');

      chain.addLoginListener({
        loggedIn(context, { authentication }) {
          // Remember-me acts on any request, while others with the present token are under way.
          if (trustLevel(authentication) === 'full') tokens.rotate(context);
        },
        loggedOut: (context) => tokens.rotate(context),
      });
    },
  };
}

function usesCookie(options: CsrfOptions, policy: SessionCreationPolicy): boolean {
  const fallback = opensSessions({ policy }) ? 'session' : 'cookie';
  const mode = choiceOption('csrf mode', options.mode ?? fallback, ['session', 'cookie']);
  if (mode === 'cookie') return true;
  if (policy === 'stateless') {
    throw new ConfigurationError("A stateless chain has no session: use csrf({ mode: 'cookie' }).");
  }
  if (options.cookie !== undefined) {
    throw new ConfigurationError("The csrf option cookie needs mode: 'cookie'.");
  }
  return false;
}

/** A page may have outlived its session and token, while remember-me would still sign its user in. */
function isOwnLogout({ request, chain }: Exchange): boolean {
  if (request.method !== 'POST' || request.rawPath !== chain?.parts.logins.logoutPath) return false;
  const site = request.header('sec-fetch-site');
  if (site !== undefined) return site === 'same-origin';
  return request.header('origin') !== undefined && isFromOwnOrigin(request, true);
}

/** The mechanism ties such a form to the browser by a state of its own. */
function isProviderAnswer({ request, chain }: Exchange): boolean {
  if (request.method !== 'POST' || !chain) return false;
  const { crossSitePaths, formPaths } = chain.parts.logins.pages;
  const { rawPath } = request;
  // A form with a fixed path keeps its check, even where a `{name}` would match it.
  return formPaths.hasFixed(rawPath)
    ? crossSitePaths.hasFixed(rawPath)
    : crossSitePaths.has(rawPath);
}

function report({ request, authentication }: Exchange, error: CsrfException): void {
  const resource = `${request.method} ${request.rawPath.slice(0, 200)}`;
  log('info', `Refused ${resource}: ${error.message}`);
  publishEvent('denied', { authentication, kind: 'request', resource, error });
}
