import type { SecurityEventMap } from '../core/index.js';
import { publishChange as publish } from '../plugin/index.js';
import type { Chains } from './chains.js';
import type { CheckedStore } from './checked-store.js';
import type { Limits } from './limits.js';
import type { Links } from './links.js';
import type { Outbox } from './mail/outbox.js';
import type { Settings } from './options.js';
import type { NewPasswords } from './passwords/rules.js';

/** What the operations and pages of one `Accounts` share. */
export interface Parts {
  readonly settings: Settings;
  readonly store: CheckedStore;
  readonly chains: Chains;
  readonly limits: Limits;
  readonly links: Links;
  readonly outbox: Outbox;
  readonly passwords: NewPasswords;
}

/** Tells the listeners that an account has changed, and who the caller is. */
export function publishChange(
  username: string,
  change: SecurityEventMap['account-change']['change'],
): void {
  publish('account-change', { username, change });
}
