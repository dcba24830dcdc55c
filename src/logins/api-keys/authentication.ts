import { AbstractAuthenticationToken, type AuthenticationTokenInit } from '../../core/index.js';

/** A caller known by an API key. The token does not hold the key. */
export class ApiKeyAuthentication extends AbstractAuthenticationToken {
  /** Which of its owner's keys it is, for audit trails and rate limits. */
  readonly apiKey: { readonly id: string; readonly name: string };

  /** Only code that has verified the key should make one. */
  constructor(apiKey: ApiKeyAuthentication['apiKey'], init: AuthenticationTokenInit) {
    super(init);
    this.apiKey = apiKey;
  }
}
