import { checkOptions, integerOption } from '../../plugin/index.js';
import type {
  Invitation,
  MembershipStore,
  StoredMembership,
  StoredTenant,
  TenantState,
} from './membership-store.js';

/** Options of `InMemoryMembershipStore`. */
export interface InMemoryMembershipStoreOptions {
  /** Beyond this many, `create` throws: no tenant is ever evicted. Default: 100,000. */
  readonly maxTenants?: number;
}

/** Tenants in this process's memory, for development and tests. */
export class InMemoryMembershipStore implements MembershipStore {
  readonly #maxTenants: number;
  readonly #tenants = new Map<string, TenantState>();
  /** By user, and then by tenant. */
  readonly #memberships = new Map<string, Map<string, StoredMembership>>();
  readonly #invitations = new Map<string, { tenant: StoredTenant; invitation: Invitation }>();

  constructor(options: InMemoryMembershipStoreOptions = {}) {
    checkOptions('InMemoryMembershipStore', options, ['maxTenants']);
    this.#maxTenants = integerOption('maxTenants', options.maxTenants, 100_000);
  }

  create(state: TenantState): boolean {
    if (this.#tenants.has(state.tenant.id)) return false;
    if (this.#tenants.size >= this.#maxTenants)
      throw new RangeError(`InMemoryMembershipStore holds ${this.#maxTenants} tenants already.`);
    this.#add(state);
    return true;
  }

  findMembership(tenantId: string, username: string): StoredMembership | null {
    return this.#memberships.get(username)?.get(tenantId) ?? null;
  }

  listMemberships(username: string): StoredMembership[] {
    return [...(this.#memberships.get(username)?.values() ?? [])];
  }

  findInvitation(id: string): { tenant: StoredTenant; invitation: Invitation } | null {
    return this.#invitations.get(id) ?? null;
  }

  load(tenantId: string): TenantState | null {
    return this.#tenants.get(tenantId) ?? null;
  }

  update(tenantId: string, change: (state: TenantState) => TenantState): boolean {
    const before = this.#tenants.get(tenantId);
    if (!before) return false;
    const changed = change(before);
    for (const { id } of before.invitations) this.#invitations.delete(id);
    for (const { username } of before.members) {
      const own = this.#memberships.get(username);
      own?.delete(tenantId);
      if (own?.size === 0) this.#memberships.delete(username);
    }
    this.#add(changed);
    return true;
  }

  #add(given: TenantState): void {
    const state = frozen(structuredClone(given));
    const { tenant } = state;
    this.#tenants.set(tenant.id, state);
    for (const invitation of state.invitations)
      this.#invitations.set(invitation.id, { tenant, invitation });
    for (const { username, roles } of state.members) {
      const own = this.#memberships.get(username) ?? new Map<string, StoredMembership>();
      this.#memberships.set(username, own.set(tenant.id, { tenant, roles }));
    }
  }
}

/** Callers are handed the stored objects themselves. */
function frozen<T>(value: T): T {
  if (typeof value === 'object' && value !== null) Object.values(value).forEach(frozen);
  return Object.freeze(value);
}
