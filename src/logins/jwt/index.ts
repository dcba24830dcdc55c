export { bearerToken, type BearerTokenOptions } from './bearer-token.js';
export {
  decodeJhipsterSecret,
  type JsonWebKeySet,
  type KeyInput,
  type TokenKey,
} from './key-ring.js';
export {
  InMemoryRefreshTokenStore,
  type InMemoryRefreshTokenStoreOptions,
} from '../../stores/memory/refresh-token-store.js';
export type { RefreshTokenStore, StoredRefreshToken } from '../../stores/refresh-token-store.js';
export type { RefreshOptions } from './refresh-tokens.js';
export type { ReloadUser } from './reload-user.js';
export {
  InMemoryRevocationStore,
  type InMemoryRevocationStoreOptions,
} from '../../stores/memory/revocation-store.js';
export type { RevocableToken, RevocationStore } from '../../stores/revocation-store.js';
export type { RevocationOptions } from './revocations.js';
export type { TokenAlgorithm } from './signature.js';
export { type CreateTokenOptions, type TokenPair, TokenProvider } from './token-provider.js';
export type { TokenProviderOptions } from './token-provider-options.js';
export {
  BearerTokenAuthentication,
  type Claims,
  type TokenPrincipal,
  type TokenVerifier,
} from './token-verifier.js';
export type { ResourceMetadataOptions } from './resource-metadata.js';
