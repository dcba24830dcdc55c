import type { ThrottleOptions } from '../authentication/index.js';
import { type Awaitable, ConfigurationError, type GrantedAuthority } from '../core/index.js';
import { createDelegatingPasswordEncoder, type PasswordEncoder } from '../password/index.js';
import {
  checkOptions,
  fieldName,
  functionOption,
  integerOption,
  type LoginField,
  originOption,
  pathOption,
  type SendMail,
  textListOption,
  textOption,
} from '../plugin/index.js';
import type { Stores } from '../stores/index.js';
import type { Account, AccountStore } from './account-store.js';
import type { PasswordRules } from './passwords/rules.js';

/** One of the application's own fields on the sign-up form. Its value is up to 200 characters of text. */
export type SignUpField = Pick<LoginField, 'name' | 'label' | 'autocomplete' | 'optional'>;

/** A sign-up, as the `allow` hook sees it. Nothing says whether the address has an account. */
export interface SignUpRequest {
  /** Normalized. Unless `provider` is set, nobody has proved yet that it is theirs. */
  readonly email: string;
  /** The values of `fields`, or what a provider says about the user. */
  readonly profile: Readonly<Record<string, unknown>>;
  /** The outside provider that has proved the address, if one has. */
  readonly provider: string | undefined;
}

/** `true` allows a sign-up. So does `{ allow: true }`, whose other fields replace the defaults. */
export type SignUpDecision =
  | boolean
  | {
      readonly allow: boolean;
      readonly authorities?: readonly GrantedAuthority[];
      readonly profile?: Readonly<Record<string, unknown>>;
    };

/** Who may sign up, and what they are asked. */
export interface SignUpOptions {
  /** They are kept in the account's `profile`. Any other field of a request is ignored. */
  readonly fields?: readonly SignUpField[];
  /** Anything but a yes refuses. Throw an `AccountRequestException` to say why. Default: everyone may. */
  readonly allow?: (request: SignUpRequest) => Awaitable<SignUpDecision>;
}

/** Options of `Accounts`. */
export interface AccountsOptions {
  readonly store: AccountStore;
  /** The same as the chain's. They hold the mailed links, and the counts of requests and mails. */
  readonly stores: Stores;
  /** The site's origin, which links start with. */
  readonly baseUrl: string;
  /** Runs after the request has been answered. A failure is logged. */
  readonly sendMail: SendMail;
  /** What mails call the site. Default: the host of `baseUrl`. */
  readonly siteName?: string;
  /** `false` closes sign-up. Default: open to everyone. */
  readonly signUp?: SignUpOptions | false;
  /** Asked when a user wants another address, which `signUp.allow` never sees. Only `true` allows. */
  readonly allowEmailChange?: (account: Account, newEmail: string) => Awaitable<boolean>;
  /**
   * Awaited before a deletion changes anything: clean up here. Only `true` lets it go on. Throw an
   * `AccountRequestException` to say why not. `byOwner` is false for `Accounts.delete`.
   */
  readonly beforeDelete?: (
    account: Account,
    details: { readonly byOwner: boolean },
  ) => Awaitable<boolean>;
  /** What a new account holds. Default: `['ROLE_USER']`. */
  readonly authorities?: readonly GrantedAuthority[];
  readonly passwords?: PasswordRules;
  /** Default: `createDelegatingPasswordEncoder({ normalize: 'NFC' })`. */
  readonly passwordEncoder?: PasswordEncoder;
  /** Replace a weaker hash when its user signs in. Default: true. */
  readonly rehashPasswords?: boolean;
  /** The limits on failed logins. */
  readonly throttle?: ThrottleOptions | false;
  /** How long a sign-up's link works. Default: 86400. */
  readonly verifyLinkLifetimeSeconds?: number;
  /** How long a link for a reset or a new address works. Default: 3600. */
  readonly changeLinkLifetimeSeconds?: number;
  /** How recent a login must be to stand in for the password of a user who has none. Default: 300. */
  readonly recentProofSeconds?: number;
  /** How many mails of one kind an address is sent in an hour. Default: 5. */
  readonly maxMailsPerRecipient?: number;
  /** How many requests of one kind a client address, or IPv6 /64, may make in 15 minutes. Default: 100. */
  readonly maxRequestsPerClient?: number;
  /** The `basePath` of the `FilterChainProxy`, if any, for links that are mailed outside a request. */
  readonly basePath?: string;
  /** For a host that stops a process once it has answered: is handed the work that follows an answer. */
  readonly waitUntil?: (work: Promise<void>) => void;
  /** How long the store, `sendMail` or a hook may take. Default: 10000. */
  readonly timeoutMs?: number;
}

const DEFAULTS = {
  verifyLinkLifetimeSeconds: 86_400,
  changeLinkLifetimeSeconds: 3600,
  recentProofSeconds: 300,
  maxMailsPerRecipient: 5,
  maxRequestsPerClient: 100,
  timeoutMs: 10_000,
};

/** The options, checked, with the defaults filled in. */
export interface Settings
  extends
    Readonly<typeof DEFAULTS>,
    Required<
      Pick<
        AccountsOptions,
        | 'stores'
        | 'baseUrl'
        | 'sendMail'
        | 'siteName'
        | 'authorities'
        | 'passwordEncoder'
        | 'basePath'
        | 'waitUntil'
        | 'allowEmailChange'
        | 'beforeDelete'
      >
    > {
  readonly signUp: Required<SignUpOptions> | false;
}

/** Checks the options and fills in the defaults. */
export function settingsOf(options: AccountsOptions): Settings {
  checkOptions('Accounts', options, [
    ...['store', 'stores', 'baseUrl', 'sendMail', 'siteName', 'signUp', 'authorities', 'passwords'],
    ...['passwordEncoder', 'rehashPasswords', 'throttle', 'basePath', 'waitUntil'],
    ...['allowEmailChange', 'beforeDelete', ...Object.keys(DEFAULTS)],
  ]);
  const { stores, sendMail, authorities = ['ROLE_USER'], basePath } = options;
  if (typeof sendMail !== 'function') {
    throw new ConfigurationError(
      'Accounts needs sendMail({ to, subject, text, html }). In development: sendMail: consoleMail().',
    );
  }
  if (!stores?.records) {
    throw new ConfigurationError(
      'Accounts needs stores: await sqlStores({ database }), or inMemoryStores().',
    );
  }
  const { origin, host } = originOption("Accounts' baseUrl", options.baseUrl);
  const numbers = { ...DEFAULTS };
  for (const name of Object.keys(DEFAULTS) as (keyof typeof DEFAULTS)[]) {
    numbers[name] = integerOption(name, options[name], DEFAULTS[name]);
  }
  return {
    ...numbers,
    stores,
    sendMail,
    baseUrl: origin,
    basePath: basePath ? pathOption('basePath', basePath, '') : '',
    siteName: textOption('siteName', options.siteName) ?? host,
    signUp: options.signUp === false ? false : signUpOption(options.signUp),
    allowEmailChange: hookOption('allowEmailChange', options, 'allowEmailChange'),
    beforeDelete: hookOption('beforeDelete', options, 'beforeDelete'),
    authorities:
      Array.isArray(authorities) && authorities.length === 0
        ? []
        : textListOption('authorities', authorities),
    passwordEncoder:
      options.passwordEncoder ?? createDelegatingPasswordEncoder({ normalize: 'NFC' }),
    waitUntil: functionOption('waitUntil', options.waitUntil) ?? (() => undefined),
  };
}

function signUpOption(options: SignUpOptions = {}): Required<SignUpOptions> {
  checkOptions('signUp', options, ['fields', 'allow']);
  const { fields = [] } = options;
  if (!Array.isArray(options.fields ?? [])) {
    throw new ConfigurationError("signUp.fields is a list: [{ name: 'name', label: 'Name' }].");
  }
  const taken = new Set(['', 'email', 'password', 'continue', '_csrf', '__proto__']);
  for (const field of fields) {
    checkOptions('A sign-up field', field, ['name', 'label', 'autocomplete', 'optional']);
    const name = fieldName("A sign-up field's name", field.name, '');
    if (taken.has(name) || !field.label) {
      throw new ConfigurationError(
        `The sign-up field "${name}" needs a label, and a name of its own.`,
      );
    }
    taken.add(name);
  }
  return { fields: [...fields], allow: hookOption('signUp.allow', options, 'allow') };
}

/** A hook that is left out allows everything. One that is undefined by mistake must not. */
function hookOption<Options extends object, Key extends keyof Options>(
  name: string,
  options: Options,
  key: Key,
): NonNullable<Options[Key]> | (() => true) {
  if (!(key in options)) return () => true;
  const hook = options[key];
  if (typeof hook === 'function') return hook;
  throw new ConfigurationError(`${name} must be a function.`);
}
