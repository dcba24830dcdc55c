import { ConfigurationError } from '../../core/exceptions.js';
import { brandClasses } from '../../core/package-copies.js';
import { hashSecret, randomSecret } from '../../core/secrets.js';
import { BuiltInFilter, type FilterStep } from '../built-in-filter.js';
import { type Exchange, requireExchange } from '../exchange.js';
import type { BodyFields } from '../http/body-fields.js';
import { isMasked, maskToken } from './masking.js';
import type { TokenSource } from './token-sources.js';

/** The filter that checks tokens. It also leads from a chain to where they come from. */
export class CsrfFilter extends BuiltInFilter {
  constructor(
    readonly tokens: TokenSource,
    readonly parameterName: string,
    step: FilterStep,
  ) {
    super('csrf', step);
  }
}

brandClasses({ CsrfFilter });

/** The value for a form's `_csrf` field or the `X-CSRF-TOKEN` header. It may set a cookie. */
export async function csrfToken(): Promise<string> {
  const field = await csrfField(requireExchange('csrfToken()'));
  if (field) return field.value;
  throw new ConfigurationError('csrfToken() needs a chain that has not turned CSRF off.');
}

/** The hidden field that a form needs; undefined where the chain checks none. */
export async function csrfField(
  exchange: Exchange,
): Promise<{ readonly name: string; readonly value: string } | undefined> {
  const filter = csrfFilterOf(exchange);
  if (!filter) return undefined;
  // A bearer request is not checked and gets no cookie, but its templates must still render.
  const token = exchange.request.ignoresCookies ? randomSecret() : filter.tokens.issue(exchange);
  return { name: filter.parameterName, value: maskToken(token) };
}

/** Names the very form that was posted: a token is masked anew each time that a page shows it. */
export function formIdOf(exchange: Exchange, fields: BodyFields): string | undefined {
  const filter = csrfFilterOf(exchange);
  const token = filter && fields.get(filter.parameterName);
  return token && isMasked(token) ? hashSecret(token).slice(0, 32) : undefined;
}

function csrfFilterOf({ chain }: Exchange): CsrfFilter | undefined {
  return chain?.filters.find((filter) => filter instanceof CsrfFilter);
}
