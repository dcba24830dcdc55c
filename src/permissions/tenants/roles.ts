import { ConfigurationError } from '../../core/index.js';
import { checkOptions } from '../../plugin/index.js';
import type { StoredTenant } from './membership-store.js';

/** A role's authorities, or those together with the roles that it includes. */
export type TenantRoleDefinition =
  | readonly string[]
  | { readonly includes?: readonly string[]; readonly authorities?: readonly string[] };

/** What some roles come to. */
export interface Holdings {
  readonly roles: readonly string[];
  readonly authorities: readonly string[];
}

/** It includes every declared role, and holds every authority. */
export const OWNER = 'owner';
/** Starts the name of a role that a tenant has added, so that none can pass for a declared one. */
export const CUSTOM = 'custom:';
/** The authorities that this feature's own operations ask for. */
export const MAY = {
  invite: 'members:invite',
  manageMembers: 'members:manage',
  manageRoles: 'roles:manage',
} as const;

const DEFAULT_ROLES = {
  member: [],
  admin: { includes: ['member'], authorities: Object.values(MAY) },
};
const ROLE_NAME = /^[A-Za-z][\w-]{0,39}$/;
const AUTHORITY_NAME = /^[\w.:/-]{1,100}$/;

type CustomRoles = StoredTenant['customRoles'];

/** The roles that the application has declared, and who may grant what. */
export class Roles {
  /** Every authority that there is. */
  readonly authorities: readonly string[];
  readonly #declared = new Map<string, Holdings>();

  constructor(definitions: Readonly<Record<string, TenantRoleDefinition>> = DEFAULT_ROLES) {
    checkOptions('roles', definitions, Object.keys(definitions ?? {}));
    const direct = new Map(
      Object.entries(definitions).map(([name, given]) => [name, readDefinition(name, given)]),
    );
    const owner = {
      roles: [...direct.keys()],
      authorities: [...Object.values(MAY), ...(direct.get(OWNER)?.authorities ?? [])],
    };
    direct.delete(OWNER);
    for (const [name, { roles }] of direct) {
      const unknown = roles.find((role) => !direct.has(role));
      if (unknown === undefined) continue;
      throw new ConfigurationError(
        `The role "${name}" cannot include "${unknown}". It may include: ${[...direct.keys()].join(', ')}.`,
      );
    }
    direct.set(OWNER, owner);
    for (const name of direct.keys()) {
      // A set's iteration also visits what is added meanwhile.
      const reached = new Set([name]);
      for (const role of reached) direct.get(role)?.roles.forEach((one) => reached.add(one));
      const authorities = [...reached].flatMap((role) => direct.get(role)?.authorities ?? []);
      this.#declared.set(name, { roles: [...reached], authorities: [...new Set(authorities)] });
    }
    this.authorities = this.#declared.get(OWNER)?.authorities ?? [];
  }

  /** The names of all of a tenant's roles. */
  namesIn(custom: CustomRoles): string[] {
    return [...this.#declared.keys(), ...Object.keys(custom)];
  }

  /** What `given` comes to in a tenant. A role or authority that no longer exists is left out. */
  holdings(given: readonly string[], custom: CustomRoles): Holdings {
    const all = given.flatMap((role) => this.#declared.get(role) ?? this.#custom(role, custom));
    return {
      roles: [...new Set(all.flatMap(({ roles }) => roles))],
      authorities: [...new Set(all.flatMap(({ authorities }) => authorities))],
    };
  }

  /**
   * Whether `held` has all that `roles` would give. Code can test for a declared role by its name,
   * so having only the same authorities is not enough for one of those.
   */
  covers(held: Holdings, roles: readonly string[], custom: CustomRoles): boolean {
    const wanted = this.holdings(roles, custom);
    return (
      wanted.roles.every((role) => role.startsWith(CUSTOM) || held.roles.includes(role)) &&
      wanted.authorities.every((authority) => held.authorities.includes(authority))
    );
  }

  #custom(role: string, custom: CustomRoles): Holdings[] {
    const named = role.startsWith(CUSTOM) && Object.hasOwn(custom, role) ? custom[role] : undefined;
    const authorities = named?.filter((authority) => this.authorities.includes(authority));
    return authorities ? [{ roles: [role], authorities }] : [];
  }
}

/** The full name of a tenant's own role, given with or without its prefix. Undefined if it is not valid. */
export function customRoleName(name: unknown): string | undefined {
  if (typeof name !== 'string') return undefined;
  const bare = name.startsWith(CUSTOM) ? name.slice(CUSTOM.length) : name;
  return /^[\p{L}\p{N}_-]{1,40}$/u.test(bare) ? CUSTOM + bare : undefined;
}

/** Whether `value` is a list of texts. */
export function isTextList(value: unknown): value is readonly string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

function readDefinition(name: string, given: TenantRoleDefinition): Holdings {
  const definition = (Array.isArray(given) ? { authorities: given } : given) as Exclude<
    TenantRoleDefinition,
    readonly string[]
  >;
  checkOptions(`The role "${name}"`, definition, ['includes', 'authorities']);
  const { includes = [], authorities = [] } = definition;
  const fits = isTextList(authorities) && authorities.every((one) => AUTHORITY_NAME.test(one));
  if (ROLE_NAME.test(name) && fits && isTextList(includes)) return { roles: includes, authorities };
  throw new ConfigurationError(
    `The role "${name}" is not valid. Names hold no spaces: write editor: ['notes:write'], or ` +
      "admin: { includes: ['editor'], authorities: ['members:invite'] }.",
  );
}
