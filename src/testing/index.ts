export { type MockTenant, withMockTenant } from './mock-tenant.js';
export { asUser, type AsUserOptions } from './as-user.js';
export { type MockUser, withMockUser } from './mock-user.js';
