import {
  DaoAuthenticationProvider,
  ProviderManager,
  type UserSource,
} from '../authentication/index.js';
import {
  type Authentication,
  DisabledException,
  UsernameNotFoundException,
  UsernamePasswordAuthenticationToken,
} from '../core/index.js';
import { booleanOption, normalizeEmail } from '../plugin/index.js';
import type { StoredAccount } from './account-store.js';
import { reclaim } from './operations/mailbox.js';
import { sendVerification } from './operations/sign-up.js';
import type { AccountsOptions } from './options.js';
import type { Parts } from './parts.js';

/** The account that has this username or address. Rejects if there is none. */
export async function loadAccount({ store }: Parts, name: string): Promise<StoredAccount> {
  const account = await (String(name).includes('@')
    ? store.findByEmail(name)
    : store.findByUsername(name));
  if (!account) throw new UsernameNotFoundException();
  return account;
}

/** Signs accounts in by address and password. */
export class AccountManager extends ProviderManager {
  constructor(parts: Parts, { throttle, rehashPasswords }: AccountsOptions) {
    super([new AccountProvider(parts, booleanOption('rehashPasswords', rehashPasswords, true))], {
      throttle,
    });
  }

  /** The throttle sees through letter case and spaces, but not through the spellings of a domain. */
  override authenticate(token: Authentication): Promise<Authentication> {
    const isUnusual =
      token instanceof UsernamePasswordAuthenticationToken && /\P{ASCII}/u.test(token.name);
    const email = isUnusual ? normalizeEmail(token.name) : undefined;
    if (email === undefined) return super.authenticate(token);
    const normal = UsernamePasswordAuthenticationToken.unauthenticated(
      email,
      token.credentials as string | null,
    );
    normal.details = token.details;
    return super.authenticate(normal);
  }
}

class AccountProvider extends DaoAuthenticationProvider<StoredAccount> {
  declare readonly userSources: readonly UserSource[];
  readonly #parts: Parts;

  constructor(parts: Parts, rehashes: boolean) {
    const { store, settings } = parts;
    super({
      userDetailsService: {
        loadUserByUsername: (name) => loadAccount(parts, name),
        samplePasswordHashes: () => store.samplePasswordHashes(),
      },
      passwordEncoder: settings.passwordEncoder,
      rehashPasswords:
        rehashes && ((user, password) => store.update(user.username, { password }, user)),
      // The client sees a wrong password. Any other answer would tell whoever has just signed up
      // with an address that it had no account before.
      postAuthenticationChecks({ emailVerified }) {
        if (!emailVerified) throw new DisabledException('The e-mail address is not verified');
      },
      timeoutMs: settings.timeoutMs,
    });
    this.#parts = parts;
    this.userSources = (this as DaoAuthenticationProvider<StoredAccount>).userSources.map(
      (source) => ({
        ...source,
        addressConfirmation: (user) => this.#addressConfirmation(user as StoredAccount),
      }),
    );
  }

  /** By address only. An id would have its own count of failures, and ids may be easy to guess. */
  protected override async retrieveUser(
    name: string,
    token: Authentication,
  ): Promise<StoredAccount> {
    if (!name.includes('@')) throw new UsernameNotFoundException();
    return super.retrieveUser(name, token);
  }

  protected override async additionalAuthenticationChecks(
    user: StoredAccount,
    token: Authentication,
  ): Promise<void> {
    await super.additionalAuthenticationChecks(user, token);
    if (!user.emailVerified)
      this.#parts.outbox.laterIfPossible(() => sendVerification(this.#parts, user));
  }

  #addressConfirmation(account: StoredAccount): (() => Promise<void>) | undefined {
    if (account.emailVerified || !account.enabled) return undefined;
    return async () => void (await reclaim(this.#parts, account, { password: null }));
  }
}
