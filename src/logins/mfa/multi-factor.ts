import { ConfigurationError } from '../../core/index.js';
import {
  type AccountLimiter,
  type ChainBuilder,
  factsOf,
  isRestricted,
  log,
  type SecurityConfigurer,
  publishChange,
} from '../../plugin/index.js';
import { InMemoryRecordStore } from '../../stores/index.js';
import { type SecurityFilterChain, sessionRegistry } from '../../web/index.js';
import { Browsers, REMEMBER_BROWSER } from './browsers.js';
import { FactorSet } from './factor-set.js';
import { factorHost } from './host.js';
import { type MultiFactorOptions, type Settings, settingsOf } from './options.js';
import { enrolPage } from './pages.js';
import { factorPolicy, isComplete, type Parts } from './policy.js';
import { addTokenEndpoints } from './token-endpoints.js';

/** Second factors for a chain, and what an administrator can do about them. It checks no permission. */
export interface MultiFactor extends SecurityConfigurer {
  /** The kinds that a user has. */
  factorsOf(username: string): Promise<string[]>;
  /**
   * Removes a user's factors and count of wrong codes, ends their logins, and gives the kinds that
   * they had. Inside a request, `chain` defaults to the one that took it.
   */
  reset(username: string, chain?: SecurityFilterChain): Promise<string[]>;
}

interface Applied extends Parts {
  readonly limiter: AccountLimiter;
}

/** Asks each login for a second factor if its user has one, and lets users manage theirs. */
export function multiFactor(options: MultiFactorOptions): MultiFactor {
  const settings = settingsOf(options);
  let first: Applied | undefined;

  function applied(username: string): Applied {
    if (typeof username !== 'string' || username === '') {
      throw new TypeError('Give the name of a user.');
    }
    if (first) return first;
    throw new ConfigurationError(
      'Apply multiFactor() to a chain, and build that, before this call.',
    );
  }

  return {
    configure(chain) {
      if (first) checkSameUsers(first.chain, chain);
      else warnIfInMemory(chain);
      const parts = applyTo(chain, settings);
      first ??= parts;
    },
    factorsOf: async (username) => applied(username).factors.enrolledKinds(username),
    async reset(username, chain) {
      const { factors, limiter } = applied(username);
      const registry = sessionRegistry(chain);
      const kinds = await factors.enrolledKinds(username);
      // Before, so that whoever has the lost device cannot enrol anew; after, for logins in between.
      await registry.revokeAll(username);
      for (const factor of factors.byKind.values()) await factor.remove(username);
      for (const kind of kinds) publishChange('factor-change', { username, kind, change: 'reset' });
      await registry.revokeAll(username);
      await limiter.reset(username);
      return kinds;
    },
  };
}

function applyTo(chain: ChainBuilder, settings: Settings): Applied {
  const factors = new FactorSet(settings, chain.timeoutMs);
  const browsers = new Browsers(chain.records, settings.rememberBrowserSeconds);
  const limiter = chain.accountLimiter('second factors', settings.attempts);
  const parts = { chain, settings, factors, browsers, limiter };
  const host = factorHost(parts, limiter);

  for (const given of settings.factors) {
    const factor = given.configure(chain, host);
    factors.byKind.set(given.kind, factor);
    chain.addAccountSection({
      name: given.kind,
      notices: factor.notices ?? {},
      render: (context, user) => factor.section(context, user),
    });
  }
  if (factors.mainKinds.length === 0) {
    throw new ConfigurationError('recoveryCodes() only backs up another factor. Add totp(…).');
  }
  chain.addEndpoint(enrolPage(parts));
  if (settings.tokens) addTokenEndpoints(parts, host, settings.tokens);
  chain.addLoginPolicy(factorPolicy(parts));
  chain.addLoginListener({
    async loggedIn(context, login) {
      const user = login.authentication;
      const facts = factsOf(user);
      if (facts.level !== 'full' || isRestricted(facts) || !isComplete(parts, user)) return;
      if (context.get(REMEMBER_BROWSER)) await browsers.remember(context, user.name);
      if (chain.mechanisms.some(({ name }) => name === 'remember-me')) {
        await browsers.noteCompleteLogin(login);
      }
    },
    revokingAll: (username) => browsers.forget(username),
    async closingAccount(username, reason) {
      if (reason === 'disabled') return;
      for (const factor of factors.byKind.values()) await factor.remove(username);
      await limiter.reset(username);
    },
  });
  return parts;
}

function checkSameUsers(first: ChainBuilder, next: ChainBuilder): void {
  const records = first.stores?.records;
  if (records && records === next.stores?.records && first.realm === next.realm) return;
  throw new ConfigurationError(
    'Chains that share one multiFactor() need the same stores and realm, or a factor would guard ' +
      'only one of them. For other users, call multiFactor() again.',
  );
}

function warnIfInMemory({ stores }: ChainBuilder): void {
  if (stores && !(stores.records instanceof InMemoryRecordStore)) return;
  log(
    'warn',
    'Second factors are kept in memory: after a restart, a password alone signs everyone in. ' +
      'Use new HttpSecurity({ stores: await sqlStores({ database }) }).',
  );
}
