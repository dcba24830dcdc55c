import type { Authentication } from '../core/index.js';

/** What an authenticator calls the account. A username may be an id that its user has never seen. */
export function accountLabel({ name, principal }: Authentication): string {
  const { email } = (principal ?? {}) as { email?: unknown };
  return typeof email === 'string' && email !== '' ? email : name;
}
