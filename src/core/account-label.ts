import type { Authentication } from './authentication.js';

/** What to call a user on a page or in an authenticator. A username may be an id that its user has never seen. */
export function accountLabel({ name, principal }: Authentication): string {
  const { email } = (principal ?? {}) as { email?: unknown };
  return typeof email === 'string' && email !== '' ? email : name;
}
