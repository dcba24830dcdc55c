import { after, type Awaitable } from '../../core/awaitable.js';
import { AccessDeniedException, ConfigurationError, withoutStack } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { booleanOption, checkOptions, integerOption, listOption } from '../../core/options.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { SecurityConfigurer } from '../chain-builder.js';
import { sendProblem } from '../exception-translation/problem.js';
import type { Exchange } from '../exchange.js';
import { type AllowedOrigins, originTest } from './origins.js';

/** Options of `HttpSecurity.cors`. */
export interface CorsOptions {
  /** Who may call from a browser. `'*'` is everyone, and cannot go with `allowCredentials`. */
  readonly allowedOrigins: AllowedOrigins | '*';
  /** Default: GET, HEAD, POST, PUT, PATCH and DELETE. */
  readonly allowedMethods?: readonly string[];
  /** Default: Authorization, Content-Type, X-Requested-With and the two CSRF headers. */
  readonly allowedHeaders?: readonly string[] | '*';
  /** Response headers that scripts may read. */
  readonly exposedHeaders?: readonly string[];
  /** Whether browsers may send cookies. Default: false. */
  readonly allowCredentials?: boolean;
  /** How long a browser may keep a preflight's answer. Default: 1800. */
  readonly maxAgeSeconds?: number;
}

const DEFAULT_METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'];
const DEFAULT_HEADERS = [
  'Authorization',
  'Content-Type',
  'X-Requested-With',
  'X-CSRF-TOKEN',
  'X-XSRF-TOKEN',
];

/** Answers preflights before authentication, and marks every other answer, refusals included. */
export function cors(options: CorsOptions): SecurityConfigurer {
  checkOptions('cors', options, [
    'allowedOrigins',
    'allowedMethods',
    'allowedHeaders',
    'exposedHeaders',
    'allowCredentials',
    'maxAgeSeconds',
  ]);
  const { allowedOrigins, allowedHeaders = DEFAULT_HEADERS } = options;
  const allowCredentials = booleanOption('allowCredentials', options.allowCredentials, false);
  const everyone =
    allowedOrigins === '*' || (Array.isArray(allowedOrigins) && allowedOrigins.join() === '*');
  if (everyone && allowCredentials) {
    throw new ConfigurationError(
      "allowedOrigins '*' with allowCredentials would let any site act as your users. List the origins.",
    );
  }
  const allows = everyone ? (): boolean => true : originTest(allowedOrigins);
  const listed = names('allowedMethods', options.allowedMethods ?? DEFAULT_METHODS);
  const methods = new Set(listed.map((name) => name.toUpperCase()));
  const methodList = [...methods].join(', ');
  if (methods.has('GET')) methods.add('HEAD');
  const headers =
    allowedHeaders === '*'
      ? undefined
      : names('allowedHeaders', allowedHeaders).map((name) => name.toLowerCase());
  const exposed = names('exposedHeaders', options.exposedHeaders ?? []).join(', ');
  const maxAge = String(integerOption('maxAgeSeconds', options.maxAgeSeconds, 1800, 0));

  function allowOrigin({ response }: Exchange, origin: string): void {
    response.setHeader('Access-Control-Allow-Origin', everyone ? '*' : origin);
    if (allowCredentials) response.setHeader('Access-Control-Allow-Credentials', 'true');
  }

  function answerPreflight(
    exchange: Exchange,
    origin: string,
    method: string,
    originAllowed: boolean,
  ): void {
    const { request, response } = exchange;
    const asked =
      request
        .header('access-control-request-headers')
        ?.toLowerCase()
        .match(/[^\s,]+/g) ?? [];
    response.setHeader('Vary', 'Access-Control-Request-Method, Access-Control-Request-Headers');
    const unlisted = headers && asked.find((name: string) => !headers.includes(name));
    const obstacle = !originAllowed
      ? `origin ${origin}`
      : !methods.has(method)
        ? `method ${method}`
        : unlisted && `header ${unlisted}`;
    if (obstacle) {
      log(
        'info',
        `Refused a CORS preflight for ${request.rawPath.slice(0, 200)}: cors() does not allow the ${obstacle.slice(0, 200)}`,
      );
      return sendProblem(
        exchange,
        withoutStack(() => new AccessDeniedException()),
        exchange.chain?.parts.translator.messages,
      );
    }
    allowOrigin(exchange, origin);
    response.setHeader('Access-Control-Allow-Methods', methodList);
    if (asked.length > 0) response.setHeader('Access-Control-Allow-Headers', asked.join(', '));
    response.setHeader('Access-Control-Max-Age', maxAge);
    response.send(204);
  }

  const filter = new BuiltInFilter('cors', (exchange, next) => {
    const { request, response } = exchange;
    // Also without an Origin: a cache must not serve that answer to a request that has one.
    response.setHeader('Vary', 'Origin');
    const origin = request.header('origin');
    if (origin === undefined) return next(exchange);
    return after(allows(origin), (allowed): Awaitable<void> => {
      const method =
        request.method === 'OPTIONS' ? request.header('access-control-request-method') : undefined;
      if (method !== undefined) return answerPreflight(exchange, origin, method, allowed);
      // A browser sends a simple GET or POST without asking first, whatever the list says.
      if (!allowed || !methods.has(request.method)) return next(exchange);
      allowOrigin(exchange, origin);
      if (exposed) response.setHeader('Access-Control-Expose-Headers', exposed);
      return next(exchange);
    });
  });
  return { configure: (chain) => chain.addFilterAt(filter, 'cors') };
}

function names(option: string, list: readonly string[]): readonly string[] {
  const orAll = option === 'allowedHeaders' ? ", or '*' by itself" : '';
  const expected = `a list of names, with no wildcard in it${orAll}`;
  return listOption(`cors ${option}`, list, /^[\w-]+$/, expected);
}
