import type { Awaitable } from '../../core/index.js';

/** A tenant as it is stored. */
export interface StoredTenant {
  /** Up to 64 lower-case letters, digits, `-` and `_`. It is never given to another tenant. */
  readonly id: string;
  readonly name: string;
  /** The realm that its members' names belong to. */
  readonly realm: string | undefined;
  /** The roles that the tenant has added, each with its authorities. */
  readonly customRoles: Readonly<Record<string, readonly string[]>>;
}

/** One member of a tenant. */
export interface Member {
  readonly username: string;
  /** The address that they joined with, to show to other members. It grants nothing. */
  readonly email: string | undefined;
  /** As they were given, without the roles that these include. */
  readonly roles: readonly string[];
  /** In milliseconds since 1970. */
  readonly joinedAt: number;
}

/** An invitation that has not been accepted. */
export interface Invitation {
  /** The hash of the link's token. */
  readonly id: string;
  readonly email: string;
  readonly roles: readonly string[];
  /** The name of the member who sent it. */
  readonly invitedBy: string;
  /** In milliseconds since 1970. */
  readonly expiresAt: number;
}

/** All that is stored of one tenant. The lists are in any order. */
export interface TenantState {
  readonly tenant: StoredTenant;
  readonly members: readonly Member[];
  readonly invitations: readonly Invitation[];
}

/** One user's roles in one tenant. */
export interface StoredMembership {
  readonly tenant: StoredTenant;
  readonly roles: readonly string[];
}

/** Keeps tenants, members and invitations. It compares all text exactly, and decides nothing. */
export interface MembershipStore {
  /** Adds a tenant, unless its id is taken. Of any calls that overlap, one gives true. */
  create(state: TenantState): Awaitable<boolean>;
  /** Asked on each request, so it should be one query. */
  findMembership(tenantId: string, username: string): Awaitable<StoredMembership | null>;
  listMemberships(username: string): Awaitable<readonly StoredMembership[]>;
  /** Gives an invitation, expired or not, with its tenant. */
  findInvitation(id: string): Awaitable<{ tenant: StoredTenant; invitation: Invitation } | null>;
  load(tenantId: string): Awaitable<TenantState | null>;
  /**
   * Stores what `change` makes of the tenant, and gives false if there is none. Updates of one tenant
   * take turns, in every process. If `change` throws, nothing is stored. It may be called again.
   */
  update(tenantId: string, change: (state: TenantState) => TenantState): Awaitable<boolean>;
}
