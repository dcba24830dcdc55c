import type { AuthenticationManager } from '../../authentication/authentication-manager.js';
import type { UserLookup } from '../../authentication/user-lookup.js';
import type { RecordStore } from '../../stores/record-store.js';
import type { Stores } from '../../stores/stores.js';
import type { ActiveChain } from '../chain-parts.js';
import type { UserCheck } from '../session/check-user.js';
import type { SessionSettings } from '../session/settings.js';
import type { LoginListener, LoginPolicy } from './hooks.js';
import type { LoginPages } from './login-pages.js';

/** What all of a chain's ways of signing in share. It is fixed when the chain is built. */
export interface ChainLogins {
  readonly realm: string | undefined;
  readonly stores: Stores | undefined;
  readonly sessions: SessionSettings;
  readonly checkUser: UserCheck | undefined;
  readonly manager: AuthenticationManager | undefined;
  readonly users: UserLookup;
  readonly records: RecordStore;
  readonly policies: readonly LoginPolicy[];
  /** The same in every process that runs this chain. Undefined if it has no policies. */
  readonly policyId: string | undefined;
  readonly listeners: readonly LoginListener[];
  /** The other chains that serve the same users. A `FilterChainProxy` adds them. */
  readonly siblings: Set<ActiveChain>;
  readonly pages: LoginPages;
  /** Where a POST signs out, if the chain has that endpoint. */
  readonly logoutPath: string | undefined;
  /** How long one of the application's hooks may take. */
  readonly timeoutMs: number;
}
