import { AnonymousAuthenticationToken } from '../../core/tokens.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions } from '../../core/options.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { SecurityConfigurer } from '../chain-builder.js';

/** Options of `HttpSecurity.anonymous`. */
export interface AnonymousOptions {
  /** Default: `anonymousUser`. */
  readonly principal?: string;
  /** Default: `ROLE_ANONYMOUS`, under the chain's role prefix. */
  readonly authorities?: readonly string[];
}

/** The filter that stands an anonymous token in for a caller whom no earlier filter knew. */
export class AnonymousFilter extends BuiltInFilter {
  constructor(readonly createToken: () => AnonymousAuthenticationToken) {
    super('anonymous', (exchange, next) => {
      exchange.authentication ??= createToken();
      return next(exchange);
    });
  }
}

/** Gives unknown callers an `AnonymousAuthenticationToken`. */
export function anonymous(options: AnonymousOptions = {}): SecurityConfigurer {
  checkOptions('anonymous', options, ['principal', 'authorities']);
  return {
    configure(chain) {
      const { principal } = options;
      let { authorities = [`${chain.rolePrefix}ANONYMOUS`] } = options;
      const createToken = (): AnonymousAuthenticationToken =>
        new AnonymousAuthenticationToken(principal, authorities);
      try {
        // Checked and frozen, so that every token can share the list.
        ({ authorities } = createToken());
      } catch (cause) {
        throw new ConfigurationError("anonymous() needs authorities such as ['ROLE_GUEST'].", {
          cause,
        });
      }
      chain.addFilterAt(new AnonymousFilter(createToken), 'anonymous');
    },
  };
}
