import type { UserDetailsSource } from '../../authentication/index.js';
import { RoleHierarchy } from '../../authorization/index.js';
import { type Awaitable, ConfigurationError, type UserDetails } from '../../core/index.js';
import {
  booleanOption,
  checkOptions,
  checkStore,
  integerOption,
  methodOf,
  textOption,
} from '../../plugin/index.js';
import type { RecordStore } from '../../stores/index.js';

/** Options of `ApiKeys`. */
export interface ApiKeysOptions {
  /** Where keys are kept: `stores.records`. */
  readonly store: RecordStore;
  /** What each key starts with, so that secret scanners can find it: 2 to 20 of `a-z`, `0-9` and `_`. */
  readonly prefix: string;
  /** Loads a key's owner on each request: a `UserDetailsService`, or a function that may give null. */
  readonly reloadUser: UserDetailsSource;
  /** The chain's, if it has one. */
  readonly roleHierarchy?: RoleHierarchy | undefined;
  /** The chain's, if it has one. */
  readonly realm?: string | undefined;
  /** Up to 100. Default: 25. */
  readonly maxKeysPerOwner?: number;
  /** For a key that is made without `expiresInSeconds`. Default: 90 days, or the maximum if that is less. */
  readonly lifetimeSeconds?: number;
  /** Default: 366 days. */
  readonly maxLifetimeSeconds?: number;
  /** Allows `expiresInSeconds: 'never'`. Default: false. */
  readonly allowNoExpiry?: boolean;
  /** A key's last use is written no more often than this. Default: 900. */
  readonly lastUsedIntervalSeconds?: number;
  /** The longest wait for the store or `reloadUser`. Default: 2000. */
  readonly timeoutMs?: number;
}

type LoadUser = (username: string) => Awaitable<UserDetails | null | undefined>;

/** `ApiKeysOptions`, checked, with the defaults filled in. */
export interface Settings
  extends
    Required<Omit<ApiKeysOptions, 'reloadUser' | 'realm' | 'roleHierarchy'>>,
    Pick<ApiKeysOptions, 'realm' | 'roleHierarchy'> {
  readonly loadUser: LoadUser;
}

/** The length of a day. */
export const DAY_SECONDS = 86_400;

/** What a record store keeps for one owner. */
const MAX_KEYS = 100;
const MAX_DAYS = 36_500;
const OPTIONS = [
  ...['store', 'prefix', 'reloadUser', 'roleHierarchy', 'realm', 'maxKeysPerOwner', 'timeoutMs'],
  ...['lifetimeSeconds', 'maxLifetimeSeconds', 'allowNoExpiry', 'lastUsedIntervalSeconds'],
];

/** Reads the options, and throws for a mistake. */
export function readOptions(options: ApiKeysOptions): Settings {
  checkOptions('ApiKeys', options, OPTIONS);
  const { store, prefix, roleHierarchy } = options;
  checkStore('RecordStore', store, [
    'create',
    'load',
    'take',
    'replace',
    'listByOwner',
    'deleteByOwner',
  ]);
  if (typeof prefix !== 'string' || !/^[a-z][a-z0-9_]{0,18}[a-z0-9]$/.test(prefix)) {
    throw new ConfigurationError(
      "ApiKeys needs a prefix of 2 to 20 lower-case letters, digits and inner _, such as 'notes'.",
    );
  }
  if (roleHierarchy !== undefined && !(roleHierarchy instanceof RoleHierarchy)) {
    throw new ConfigurationError("Give ApiKeys the chain's own RoleHierarchy, not its text.");
  }
  const whole = (name: keyof ApiKeysOptions, fallback: number, maximum = Infinity): number => {
    const value = integerOption(name, options[name], Math.min(fallback, maximum));
    if (value <= maximum) return value;
    throw new ConfigurationError(`ApiKeys' ${name} can be ${maximum} at most.`);
  };
  const maxLifetimeSeconds = whole('maxLifetimeSeconds', 366 * DAY_SECONDS, MAX_DAYS * DAY_SECONDS);
  return {
    store,
    prefix,
    roleHierarchy,
    loadUser: methodOf<'loadUserByUsername', LoadUser>(
      "ApiKeys' reloadUser",
      options.reloadUser,
      'loadUserByUsername',
    ),
    realm: textOption('realm', options.realm),
    maxKeysPerOwner: whole('maxKeysPerOwner', 25, MAX_KEYS),
    lifetimeSeconds: whole('lifetimeSeconds', 90 * DAY_SECONDS, maxLifetimeSeconds),
    maxLifetimeSeconds,
    allowNoExpiry: booleanOption('allowNoExpiry', options.allowNoExpiry, false),
    lastUsedIntervalSeconds: whole('lastUsedIntervalSeconds', 900),
    timeoutMs: whole('timeoutMs', 2000),
  };
}
