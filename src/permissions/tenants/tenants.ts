import { AccessDeniedException, ConfigurationError } from '../../core/index.js';
import {
  type ChainBuilder,
  checkOptions,
  factsOf,
  normalizeEmail,
  type RequestCheck,
  runInTenant,
  type SecurityConfigurer,
  type Tenant,
} from '../../plugin/index.js';
import { asHeldBy, loadTenant, mayEnter, membershipCheck, tenantFrom } from './access.js';
import { closeAccount, objectToDeletion } from './closing-accounts.js';
import { type TenantDetails, tenantDetails } from './details.js';
import { addEndpoints } from './endpoints.js';
import { Invitations } from './invitations.js';
import type { Invitation } from './membership-store.js';
import type { TenantOperations } from './operations.js';
import { tenantSettings, type TenantsOptions } from './options.js';
import { callerInPerson, Registry, signedInCaller, tenantName } from './registry.js';
import { MAY } from './roles.js';
import { type UncheckedTenants, uncheckedTenants } from './unchecked.js';

/** What `tenants()` gives: a feature for `apply()`, and the operations on tenants. */
export interface Tenants extends SecurityConfigurer, TenantOperations {
  /** Changes that ask nothing of the caller. */
  readonly unchecked: UncheckedTenants;
}

/** Finds each request's tenant, loads the caller's membership, and keeps everyone else out. */
export function tenants(options: TenantsOptions): Tenants {
  return new TenantService(options);
}

class TenantService implements Tenants {
  readonly unchecked: UncheckedTenants;
  readonly #registry: Registry;
  readonly #invitations: Invitations;
  readonly #check: RequestCheck;

  constructor(options: TenantsOptions) {
    const settings = tenantSettings(options);
    this.#check = membershipCheck(settings);
    this.#registry = new Registry(settings);
    this.#invitations = new Invitations(this.#registry);
    this.unchecked = uncheckedTenants(this.#registry);
  }

  configure(chain: ChainBuilder): void {
    const registry = this.#registry;
    const { realm, memberships } = registry.settings;
    if (chain.realm !== realm) {
      throw new ConfigurationError(
        `tenants() serves the users of one realm. Give it this chain's: realm: ${JSON.stringify(chain.realm)}.`,
      );
    }
    if (++chain.shared(Applied).count > 1)
      throw new ConfigurationError('A request has one tenant. Apply tenants() once to a chain.');
    chain.addRequestCheck(this.#check);
    if (typeof memberships === 'function') return;
    this.#invitations.attach(chain);
    chain.addLoginListener({
      objectToDeletion: (username) => objectToDeletion(registry, username),
      closingAccount: (username, reason) => closeAccount(registry, username, reason),
    });
    const { settings } = registry;
    addEndpoints({ chain, settings, teams: this, invitations: this.#invitations });
  }

  async run<T>(tenantId: string, fn: () => T): Promise<Awaited<T>> {
    const tenant = await loadTenant(this.#registry.settings, signedInCaller(), tenantId);
    if (!tenant) throw new AccessDeniedException();
    return await runInTenant(tenant, fn);
  }

  async list(): Promise<Tenant[]> {
    const { settings } = this.#registry;
    const caller = signedInCaller();
    return (await this.#registry.membershipsOf(caller.name))
      .flatMap((stored) => tenantFrom(settings, stored) ?? [])
      .filter(({ id }) => mayEnter(settings, caller, id))
      .map((tenant) => asHeldBy(caller, tenant))
      .sort((a, b) => `${a.name} ${a.id}`.localeCompare(`${b.name} ${b.id}`));
  }

  async details(tenantId: string): Promise<TenantDetails> {
    const caller = signedInCaller();
    const draft = await this.#registry.read(tenantId, caller);
    return tenantDetails(this.#registry.settings, draft, caller);
  }

  async create(tenant: { readonly id?: string; readonly name: string }): Promise<string> {
    checkOptions('create', tenant, ['id', 'name']);
    const { settings } = this.#registry;
    const caller = callerInPerson();
    const { tenant: tiedTo, realm } = factsOf(caller);
    if (tiedTo !== undefined || realm !== settings.realm) throw new AccessDeniedException();
    const email = normalizeEmail(await settings.calls.ask(() => settings.verifiedEmail(caller)));
    return this.#registry.create(tenant, { username: caller.name, email });
  }

  rename(tenantId: string, name: string): Promise<void> {
    return this.#registry.changeAsCaller(tenantId, (draft, caller) => {
      draft.requireOwner(caller);
      draft.tenant = { ...draft.tenant, name: tenantName(name) };
      return { change: 'renamed' };
    });
  }

  delete(tenantId: string): Promise<void> {
    return this.#registry.changeAsCaller(tenantId, (draft, caller) => {
      draft.requireOwner(caller);
      draft.delete();
      return { change: 'deleted' };
    });
  }

  async invite(tenantId: string, email: string, roles: readonly string[]): Promise<Invitation> {
    return this.#invitations.send(tenantId, email, roles);
  }

  cancelInvitation(tenantId: string, invitationId: string): Promise<void> {
    return this.#registry.changeAsCaller(tenantId, (draft, caller) => {
      const held = draft.require(caller, MAY.invite);
      const invitation = draft.invitations.find(({ id }) => id === invitationId);
      if (!invitation) return undefined;
      draft.requireToCover(held, invitation.roles);
      draft.dropInvitations((one) => one === invitation);
      return { change: 'invitation-cancelled', email: invitation.email };
    });
  }

  async accept(token: string): Promise<Tenant> {
    return this.#invitations.accept(token);
  }

  setRoles(tenantId: string, username: string, given: readonly string[]): Promise<void> {
    return this.#registry.changeAsCaller(tenantId, (draft, caller) => {
      const held = draft.require(caller, MAY.manageMembers);
      const roles = draft.knownRoles(given);
      draft.requireToCover(held, [...draft.member(username).roles, ...roles]);
      draft.setMember(username, roles);
      return { change: 'roles-changed', username, roles };
    });
  }

  removeMember(tenantId: string, username: string): Promise<void> {
    return this.#registry.changeAsCaller(tenantId, (draft, caller) => {
      if (username !== caller) {
        const held = draft.require(caller, MAY.manageMembers);
        draft.requireToCover(held, draft.member(username).roles);
      }
      draft.removeMember(username);
      return { change: 'removed', username };
    });
  }

  async leave(tenantId: string): Promise<void> {
    return this.removeMember(tenantId, signedInCaller().name);
  }

  defineRole(tenantId: string, name: string, authorities: readonly string[]): Promise<void> {
    return this.#registry.changeAsCaller(tenantId, (draft, caller) => {
      const role = draft.defineRole(draft.require(caller, MAY.manageRoles), name, authorities);
      return { change: 'role-defined', roles: [role] };
    });
  }

  deleteRole(tenantId: string, name: string): Promise<void> {
    return this.#registry.changeAsCaller(tenantId, (draft, caller) => {
      const role = draft.deleteRole(draft.require(caller, MAY.manageRoles), name);
      return { change: 'role-deleted', roles: [role] };
    });
  }
}

/** How often a chain has been given this feature. */
class Applied {
  count = 0;
}
