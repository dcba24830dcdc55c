import { StateKey } from '../../core/scope.js';

/** What an identity provider has just said about a login, once that is verified. */
export interface ProviderClaims {
  /** The provider's key in the application's configuration. */
  readonly provider: string;
  readonly claims: Readonly<Record<string, unknown>>;
}

/** Set if a provider's identity has no link yet, and only its address has led to this account. */
export const MATCHED_BY_ADDRESS: StateKey<boolean> = new StateKey('matched-by-address');

/** A single sign-on mechanism sets this on its context, for policies to read. */
export const PROVIDER_CLAIMS: StateKey<ProviderClaims> = new StateKey('provider-claims');
