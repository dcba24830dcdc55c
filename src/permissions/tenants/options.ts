import { type Authentication, type Awaitable, ConfigurationError } from '../../core/index.js';
import {
  checkOptions,
  booleanOption,
  checkStore,
  functionOption,
  integerOption,
  originOption,
  type SendMail,
  StoreCalls,
  textOption,
} from '../../plugin/index.js';
import type { TenantSource } from './locate.js';
import type { MembershipStore } from './membership-store.js';
import { isTextList, Roles, type TenantRoleDefinition } from './roles.js';

/** A membership from the application's own tables. */
export interface FoundMembership {
  /** The tenant's id as it is stored. Unless it is exactly the one asked for, there is no membership. */
  readonly id: string;
  readonly name?: string | undefined;
  readonly roles: readonly string[];
  /** Any that the member has besides those of the `roles` option. */
  readonly authorities?: readonly string[] | undefined;
}

/** The application's own look-up. It gives nothing for a caller who is no member. */
export type MembershipLookup = (
  tenantId: string,
  authentication: Authentication,
) => Awaitable<FoundMembership | null | undefined>;

/** Options of `tenants`. */
export interface TenantsOptions {
  /** Where a request names its tenant. */
  readonly from: TenantSource;
  /** A store, which brings pages and invitations, or the application's own look-up. */
  readonly memberships: MembershipStore | MembershipLookup;
  /** The roles besides `owner`. Default: `member`, and `admin`, who manages members and roles. */
  readonly roles?: Readonly<Record<string, TenantRoleDefinition>>;
  /** Names in the tenant's place that are no tenant, such as `www` or `new`. */
  readonly reserved?: readonly string[];
  /** False leaves callers who are not members to the URL rules. Default: true. */
  readonly requireMembership?: boolean;
  /** Whether someone who impersonates a member enters their tenants, with their roles. Default: false. */
  readonly admitImpersonators?: boolean;
  /** Whether a signed-in user may create a tenant on the account page. Default: false. */
  readonly canCreate?: boolean | ((authentication: Authentication) => Awaitable<boolean>);
  /** The site's origin, which invitation links start with. */
  readonly baseUrl?: string;
  /** Delivers invitations. Without it there are none. */
  readonly sendMail?: SendMail;
  /** The address whose mailbox a caller has proved. Default: the user's `email`, if `emailVerified` is true. */
  readonly verifiedEmail?: (authentication: Authentication) => Awaitable<string | undefined>;
  /** The path of a tenant's own home page, where the generated pages lead. */
  readonly homePath?: (tenantId: string) => string;
  /** The realm of the chains that it is applied to. */
  readonly realm?: string;
  /** How long an invitation works. Default: 604,800, which is a week. */
  readonly invitationLifetimeSeconds?: number;
  /** How many invitations one user may send in a day. Default: 50. */
  readonly maxInvitationsPerDay?: number;
  /** How many members and open invitations a tenant may have together. Default: 1000. */
  readonly maxMembers?: number;
  /** How long a call to the store or look-up may take. Default: 2000. */
  readonly timeoutMs?: number;
}

/** The options, checked, with the defaults filled in. */
export interface Settings extends Pick<
  TenantsOptions,
  'from' | 'memberships' | 'homePath' | 'realm'
> {
  readonly roles: Roles;
  readonly reserved: readonly string[];
  readonly requireMembership: boolean;
  readonly admitImpersonators: boolean;
  readonly canCreate: (authentication: Authentication) => Awaitable<boolean>;
  readonly mail: { readonly origin: string; readonly send: SendMail } | undefined;
  readonly verifiedEmail: NonNullable<TenantsOptions['verifiedEmail']>;
  readonly invitationLifetimeSeconds: number;
  readonly maxInvitationsPerDay: number;
  readonly maxMembers: number;
  readonly calls: StoreCalls;
}

const STORE_METHODS = 'create findMembership listMemberships findInvitation load update'.split(' ');

/** Checks the options and fills in the defaults. */
export function tenantSettings(options: TenantsOptions): Settings {
  checkOptions('tenants', options, [
    ...['from', 'memberships', 'roles', 'reserved', 'requireMembership', 'canCreate', 'baseUrl'],
    ...['sendMail', 'verifiedEmail', 'homePath', 'realm', 'invitationLifetimeSeconds'],
    ...['maxInvitationsPerDay', 'maxMembers', 'timeoutMs', 'admitImpersonators'],
  ]);
  const { from, memberships, reserved = [], canCreate, baseUrl } = options;
  const send = functionOption('sendMail', options.sendMail);
  if (typeof memberships !== 'function') checkStore('MembershipStore', memberships, STORE_METHODS);
  else if (send ?? canCreate) {
    throw new ConfigurationError(
      'sendMail and canCreate need a MembershipStore as memberships: a look-up cannot add members.',
    );
  }
  if (!isTextList(reserved)) throw new ConfigurationError("reserved is a list, such as ['www'].");
  const anyoneCreates =
    typeof canCreate !== 'function' && booleanOption('canCreate', canCreate, false);
  const count = (name: `max${string}` & keyof TenantsOptions, fallback: number): number =>
    integerOption(name, options[name], fallback);
  return {
    from,
    memberships,
    roles: new Roles(options.roles),
    reserved: [...reserved],
    requireMembership: booleanOption('requireMembership', options.requireMembership, true),
    admitImpersonators: booleanOption('admitImpersonators', options.admitImpersonators, false),
    canCreate: typeof canCreate === 'function' ? canCreate : () => anyoneCreates,
    mail: send && { send, origin: originOption("tenants' baseUrl", baseUrl).origin },
    verifiedEmail: functionOption('verifiedEmail', options.verifiedEmail) ?? verifiedEmailOfUser,
    homePath: functionOption('homePath', options.homePath),
    realm: textOption('realm', options.realm),
    invitationLifetimeSeconds: integerOption(
      'invitationLifetimeSeconds',
      options.invitationLifetimeSeconds,
      604_800,
    ),
    maxInvitationsPerDay: count('maxInvitationsPerDay', 50),
    maxMembers: count('maxMembers', 1000),
    calls: new StoreCalls('The store of memberships', options.timeoutMs),
  };
}

function verifiedEmailOfUser({ principal }: Authentication): string | undefined {
  const { email, emailVerified } = (principal ?? {}) as Record<string, unknown>;
  return emailVerified === true && typeof email === 'string' ? email : undefined;
}
