import { accounts } from './accounts.js';
import { acl } from './acl.js';
import type { SqlMigration } from './migration.js';
import { passkeys } from './passkeys.js';
import { attempts, records, refreshTokens, rememberMe, revocations, sessions } from './stores.js';
import { tenants } from './tenants.js';
import { groups, users } from './users.js';

/** A feature that keeps tables. */
export type SqlFeature =
  | 'users'
  | 'groups'
  | 'sessions'
  | 'remember-me'
  | 'acl'
  | 'attempts'
  | 'revocations'
  | 'refresh-tokens'
  | 'records'
  | 'accounts'
  | 'tenants'
  | 'passkeys';

/** Each feature's migrations, oldest first. A migration's version is its place, counted from 1. */
export const features: Record<SqlFeature, readonly SqlMigration[]> = {
  users,
  groups,
  sessions,
  'remember-me': rememberMe,
  acl,
  attempts,
  revocations,
  'refresh-tokens': refreshTokens,
  records,
  accounts,
  tenants,
  passkeys,
};
