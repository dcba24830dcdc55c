import { validateHeaderName, validateHeaderValue } from 'node:http';
import { ConfigurationError } from '../../core/exceptions.js';
import {
  booleanOption,
  checkOptions,
  choiceOption,
  integerOption,
  isRecord,
} from '../../core/options.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { SecurityConfigurer } from '../chain-builder.js';
import type { Header } from '../http/response.js';

/** Options of `Strict-Transport-Security`, which is sent over HTTPS only. */
export interface HstsOptions {
  /** Default: one year. */
  readonly maxAgeSeconds?: number;
  /** Default: true. */
  readonly includeSubDomains?: boolean;
  /** Default: false. */
  readonly preload?: boolean;
}

/** Options of `HttpSecurity.headers`. A header that the application sets itself always wins. */
export interface HeadersOptions {
  /** `X-Content-Type-Options: nosniff`. Default: true. */
  readonly contentTypeOptions?: boolean;
  /** `X-XSS-Protection: 0`, which turns off old browsers' leaky filter. Default: true. */
  readonly xssProtection?: boolean;
  /** A `Cache-Control` that forbids caching. Default: true. */
  readonly cacheControl?: boolean;
  /** Default: `DENY`. */
  readonly frameOptions?: 'DENY' | 'SAMEORIGIN' | false;
  /** `Strict-Transport-Security`, sent over HTTPS. Default: one year. */
  readonly hsts?: HstsOptions | false;
  /** A policy, such as `default-src 'self'`. Default: none. */
  readonly contentSecurityPolicy?: string;
  /** A policy to report on and not enforce. Default: none. */
  readonly contentSecurityPolicyReportOnly?: string;
  /** The value of `Referrer-Policy`. */
  readonly referrerPolicy?: string;
  /** The value of `Permissions-Policy`. */
  readonly permissionsPolicy?: string;
  /** Any other headers, by name. */
  readonly custom?: Readonly<Record<string, string>>;
}

const SWITCHED = [
  ['contentTypeOptions', 'X-Content-Type-Options', 'nosniff'],
  ['xssProtection', 'X-XSS-Protection', '0'],
  ['cacheControl', 'Cache-Control', 'no-cache, no-store, max-age=0, must-revalidate'],
] as const;

const POLICIES = [
  ['contentSecurityPolicy', 'Content-Security-Policy'],
  ['contentSecurityPolicyReportOnly', 'Content-Security-Policy-Report-Only'],
  ['referrerPolicy', 'Referrer-Policy'],
  ['permissionsPolicy', 'Permissions-Policy'],
] as const;

const REFERRER_POLICIES = [
  'no-referrer',
  'no-referrer-when-downgrade',
  'same-origin',
  'origin',
  'strict-origin',
  'origin-when-cross-origin',
  'strict-origin-when-cross-origin',
  'unsafe-url',
] as const;

/** Adds the protective headers to every response of the chain, refusals included. */
export function headers(options: HeadersOptions = {}): SecurityConfigurer {
  const named = [...SWITCHED, ...POLICIES].map(([option]) => option);
  checkOptions('headers', options, [...named, 'frameOptions', 'hsts', 'custom']);
  checkPolicies(options);
  const overHttp = fixedHeaders(options, undefined);
  const overHttps =
    options.hsts === false ? overHttp : fixedHeaders(options, hstsValue(options.hsts));
  const filter = new BuiltInFilter('headers', (exchange, next) => {
    exchange.response.defaultHeaders = exchange.request.secure ? overHttps : overHttp;
    return next(exchange);
  });
  return { configure: (chain) => chain.addFilterAt(filter, 'headers') };
}

function fixedHeaders(options: HeadersOptions, hsts: string | undefined): Header[] {
  const byName = new Map<string, Header>();
  const add = (name: string, value: string): void => {
    checkHeader(name, value);
    const key = name.toLowerCase();
    byName.set(key, { name, key, value });
  };
  for (const [option, name, value] of SWITCHED)
    if (booleanOption(option, options[option], true)) add(name, value);
  if (options.frameOptions !== false) {
    add(
      'X-Frame-Options',
      choiceOption('frameOptions', options.frameOptions, ['DENY', 'SAMEORIGIN']),
    );
  }
  for (const [option, name] of POLICIES)
    if (options[option] !== undefined) add(name, options[option]);
  if (hsts !== undefined) add('Strict-Transport-Security', hsts);
  const { custom = {} } = options;
  if (!isRecord(custom)) throw new ConfigurationError("custom must be { 'Header-Name': 'value' }.");
  for (const [name, value] of Object.entries(custom)) add(name, value);
  return [...byName.values()];
}

/** Browsers pass over what they do not understand, so a slip would turn a policy off in silence. */
function checkPolicies(options: HeadersOptions): void {
  if (typeof options.referrerPolicy === 'string') {
    for (const policy of options.referrerPolicy.split(','))
      choiceOption('referrerPolicy', policy.trim(), REFERRER_POLICIES);
  }
  for (const option of ['contentSecurityPolicy', 'contentSecurityPolicyReportOnly'] as const) {
    const policy = options[option];
    if (typeof policy !== 'string' || policy.split(/[;,]/).every(isDirective)) continue;
    throw new ConfigurationError(
      `${option} must be directives such as "default-src 'self'; img-src *": no colon after a name, and keywords in single quotes.`,
    );
  }
}

function isDirective(text: string): boolean {
  const [name = '', ...values] = text.trim().split(/\s+/);
  return /^[a-z0-9-]*$/i.test(name) && !values.some((value) => /^(?:self|none)$/i.test(value));
}

function checkHeader(name: string, value: string): void {
  try {
    if (typeof value !== 'string') throw new TypeError('It is not text.');
    validateHeaderName(name);
    validateHeaderValue(name, value);
  } catch (cause) {
    throw new ConfigurationError(
      `The header "${name}" needs a valid name, and one line of text as its value.`,
      { cause },
    );
  }
}

function hstsValue(options: HstsOptions = {}): string {
  checkOptions('hsts', options, ['maxAgeSeconds', 'includeSubDomains', 'preload']);
  const directives = [
    `max-age=${integerOption('maxAgeSeconds', options.maxAgeSeconds, 31_536_000, 0)}`,
  ];
  if (booleanOption('includeSubDomains', options.includeSubDomains, true))
    directives.push('includeSubDomains');
  if (booleanOption('preload', options.preload, false)) directives.push('preload');
  return directives.join(' ; ');
}
