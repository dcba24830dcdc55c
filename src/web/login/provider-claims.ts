import { StateKey } from '../../core/scope.js';

/** What an identity provider has just said about a login, once that is verified. */
export interface ProviderClaims {
  /** The provider's key in the application's configuration. */
  readonly provider: string;
  readonly claims: Readonly<Record<string, unknown>>;
}

/** A single sign-on mechanism sets this on its context, for policies to read. */
export const PROVIDER_CLAIMS: StateKey<ProviderClaims> = new StateKey('provider-claims');
