import {
  ConfigurationError,
  InternalAuthenticationServiceException,
} from '../../core/exceptions.js';
import { attempt } from '../../core/awaitable.js';
import { askService } from '../../core/timeout.js';
import type { ActiveChain } from '../chain-parts.js';
import { tellListeners } from '../logout/sign-out.js';
import { checkedName, revokeEverything } from '../session/session-registry.js';
import type { ClosingReason } from './hooks.js';

/**
 * What a feature can do about all of a user's logins, inside a request or not. It reaches the other
 * chains of the same `FilterChainProxy` that have the same users. It checks no permission.
 */
export interface UserLogins {
  /** As `sessionRegistry().revokeAll`. */
  revokeAll(username: string, options?: { readonly keepCurrent?: boolean }): Promise<void>;
  /**
   * Ends every login, and then has each feature drop what it keeps for the account. Second factors
   * may go, so make the account's password useless first. After a failure, call it again.
   */
  closeAccount(username: string, reason: ClosingReason): Promise<void>;
  /** What features say that a user must do before deleting their own account. Empty if nothing. */
  objectionsToDeletion(username: string): Promise<string[]>;
  /** For a password reset: ends every login, and removes linked providers. Second factors stay. */
  recoverAccount(username: string): Promise<void>;
  /** The sum of what this chain's listeners count. */
  countWaysToSignIn(username: string): Promise<number>;
}

const REASONS: readonly ClosingReason[] = ['disabled', 'deleted', 'reclaimed'];

/** `built` gives the chain once it exists. */
export function userLogins(built: () => ActiveChain | undefined): UserLogins {
  function own(): ActiveChain {
    const chain = built();
    if (chain) return chain;
    throw new ConfigurationError('Build the chain before this call.');
  }

  /** One chain's outage must leave nothing alive in another. The first error is thrown. */
  async function inEachChain(step: (chain: ActiveChain) => Promise<void>): Promise<void> {
    const failures: unknown[] = [];
    for (const chain of [own(), ...own().parts.logins.siblings]) {
      await attempt(
        () => step(chain),
        (error) => void failures.push(error),
      );
    }
    if (failures.length > 0) throw failures[0];
  }

  async function revokeAll(username: string, keepCurrent: boolean): Promise<void> {
    checkedName(username);
    await inEachChain((chain) => revokeEverything(chain, username, keepCurrent));
  }

  return {
    revokeAll: (username, options) => revokeAll(username, options?.keepCurrent === true),
    async closeAccount(username, reason) {
      if (!REASONS.includes(reason)) throw new TypeError(`Give a reason: ${REASONS.join(', ')}.`);
      await revokeAll(username, false);
      await inEachChain((chain) =>
        tellListeners(chain, (listener) => listener.closingAccount?.(username, reason)),
      );
    },
    async objectionsToDeletion(username) {
      const objections = new Set<string>();
      await inEachChain((chain) =>
        tellListeners(chain, async (listener) => {
          const objection = await listener.objectToDeletion?.(checkedName(username));
          if (objection) objections.add(objection);
        }),
      );
      return [...objections];
    },
    async recoverAccount(username) {
      await revokeAll(username, false);
      await inEachChain((chain) =>
        tellListeners(chain, (listener) => listener.recoveringAccount?.(username)),
      );
      // For logins that came in by what has just been removed.
      await revokeAll(username, false);
    },
    async countWaysToSignIn(username) {
      const { listeners, timeoutMs } = own().parts.logins;
      let sum = 0;
      for (const listener of listeners) {
        if (!listener.countWaysToSignIn) continue;
        const count = await askService('A login listener', timeoutMs, () =>
          listener.countWaysToSignIn?.(checkedName(username)),
        );
        if (count === undefined || !Number.isSafeInteger(count) || count < 0) {
          throw new InternalAuthenticationServiceException(
            'countWaysToSignIn must give a whole number.',
          );
        }
        sum += count;
      }
      return sum;
    },
  };
}

/** Tells each chain of one proxy which of the others serve its users. */
export function linkSiblings(chains: readonly ActiveChain[]): void {
  for (const chain of chains) {
    const { realm, manager, stores, siblings } = chain.parts.logins;
    for (const other of chains) {
      const theirs = other.parts.logins;
      // A chain for bearer tokens often has neither a manager nor stores.
      const hasSameUsers =
        theirs.realm === realm &&
        (!theirs.manager || theirs.manager === manager) &&
        (!theirs.stores || theirs.stores.records === stores?.records);
      if (other !== chain && hasSameUsers) siblings.add(other);
    }
  }
}
