import { type Awaitable, ConfigurationError, type UserDetails } from '../../core/index.js';
import { type AuthorityClaims, authorityConverter } from '../../plugin/index.js';

/** Who the CAS server says has signed in. */
export interface CasIdentity {
  /** The user's name there. */
  readonly name: string;
  /** What `authorityClaims` found. */
  readonly authorities: readonly string[];
  /** The values of each attribute that the server has released. */
  readonly claims: Readonly<Record<string, readonly string[]>>;
}

/** Options of `casLogin`. */
export interface CasLoginOptions {
  /** Where browsers find this application, such as `https://app.example.com`. */
  readonly baseUrl: string;
  /** What comes before the CAS server's `/login`, such as `https://sso.example.com/cas`. */
  readonly serverUrl: string;
  /** The version of the protocol. Default: 3. */
  readonly protocol?: 2 | 3;
  /** Has the server ask for the password at each login, even if it knows the browser. Default: false. */
  readonly renew?: boolean;
  /** Which attributes hold authorities, such as `{ groups: 'GROUP_' }`. */
  readonly authorityClaims?: AuthorityClaims;
  /** Finds or makes the local user; null refuses. Default: everyone is let in, as `cas:<name>`. */
  readonly toUser?: (identity: CasIdentity) => Awaitable<UserDetails | null | undefined>;
  /** Shown on the login page. Default: `CAS`. */
  readonly name?: string;
  /** Whether a logout here goes on to the server's logout page. Default: true. */
  readonly logoutAtProvider?: boolean;
  /** The path of the application's own page. Default: the form login's, or a generated `/login`. */
  readonly loginPage?: string;
  /** Where to go when no page was saved. Default: the form login's, or `/`. */
  readonly defaultSuccessUrl?: string;
  /** Default: the form login's, or the login page with `?error`. */
  readonly failureUrl?: string;
  /** Where the server sends the browser after its logout. Default: the login page with `?logout`. */
  readonly postLogoutPath?: string;
  /** The longest wait for the server, or for `toUser`. Default: 5000. */
  readonly timeoutMs?: number;
}

/** Every option's name. */
export const OPTION_NAMES: readonly (keyof CasLoginOptions)[] = [
  ...(['baseUrl', 'serverUrl', 'protocol', 'renew', 'authorityClaims', 'toUser', 'name'] as const),
  ...(['logoutAtProvider', 'loginPage', 'defaultSuccessUrl', 'failureUrl'] as const),
  ...(['postLogoutPath', 'timeoutMs'] as const),
];

/** Gives the function that finds the authorities in a user's attributes. */
export function attributeMapper(
  rules: AuthorityClaims = {},
): (claims: CasIdentity['claims']) => string[] {
  if (Object.prototype.toString.call(rules) !== '[object Object]') {
    throw new ConfigurationError("Write authorityClaims like { groups: 'GROUP_' }.");
  }
  const converters = new Map(
    Object.entries(rules).map(([name, rule]) => [name, authorityConverter(rule)]),
  );
  return (claims) => {
    const found = Object.entries(claims).flatMap(([name, values]) =>
      values.map((value) => value && converters.get(name)?.(value)),
    );
    return [...new Set(found)].filter((one): one is string => typeof one === 'string' && !!one);
  };
}

/** The user when there is no hook. The prefix keeps it from being taken for a local namesake. */
export function defaultUser({ name, authorities }: CasIdentity): UserDetails {
  const profile = { subject: name };
  return { username: `cas:${name}`, authorities, ...profile };
}
