export { ApiKeys, type CreatedApiKey } from './api-keys.js';
export { ApiKeyAuthentication } from './authentication.js';
export type { ApiKeyInformation } from './key-records.js';
export type { ApiKeyManagementOptions } from './management.js';
export { ApiKeyRequestException, type CreateApiKeyOptions } from './new-key.js';
export type { ApiKeysOptions } from './options.js';
