// The rules for changing a tenant. They run while the store holds it, so no race can get round them.
import { AccessDeniedException } from '../../core/index.js';
import { TenantRequestException } from './errors.js';
import type { Invitation, Member, StoredTenant, TenantState } from './membership-store.js';
import type { Settings } from './options.js';
import { customRoleName, type Holdings, isTextList, MAY, OWNER, type Roles } from './roles.js';

const MAX_CUSTOM_ROLES = 50;

/** One tenant, while a change is being made to it. */
export class TenantDraft {
  tenant: StoredTenant;
  readonly members: Map<string, Member>;
  invitations: readonly Invitation[];
  readonly #roles: Roles;
  readonly #maxMembers: number;

  constructor({ roles, maxMembers }: Settings, state: TenantState) {
    this.#roles = roles;
    this.#maxMembers = maxMembers;
    this.tenant = state.tenant;
    this.members = new Map(state.members.map((member) => [member.username, member]));
    this.invitations = state.invitations;
    this.invitations = this.#validInvitations();
  }

  /** What is to be stored. */
  get state(): TenantState {
    const { tenant, members } = this;
    return { tenant, members: [...members.values()], invitations: this.#validInvitations() };
  }

  get hasOwner(): boolean {
    return [...this.members.values()].some(({ roles }) => roles.includes(OWNER));
  }

  /** What a member holds. Anyone else is refused, and so is a member who lacks `authority`. */
  require(username: string, authority?: string): Holdings {
    const held = this.#holdingsOf(username);
    if (held && (authority === undefined || held.authorities.includes(authority))) return held;
    throw new AccessDeniedException();
  }

  /** Refuses anyone but an owner. */
  requireOwner(username: string): void {
    if (!this.require(username).roles.includes(OWNER)) throw new AccessDeniedException();
  }

  /** Whether `held` is enough to grant these roles, or to take them away. */
  covers(held: Holdings, roles: readonly string[]): boolean {
    return this.#roles.covers(held, roles, this.tenant.customRoles);
  }

  /** Refuses unless `covers` holds. */
  requireToCover(held: Holdings, roles: readonly string[]): void {
    if (!this.covers(held, roles)) throw new AccessDeniedException();
  }

  /** Checks that `roles` is a list of this tenant's roles. */
  knownRoles(roles: unknown): string[] {
    const known = this.#roles.namesIn(this.tenant.customRoles);
    if (isTextList(roles) && roles.length > 0 && roles.every((role) => known.includes(role)))
      return [...new Set(roles)];
    throw new TenantRequestException('invalid_role');
  }

  member(username: string): Member {
    const member = this.members.get(username);
    if (member) return member;
    throw new TenantRequestException('unknown_member');
  }

  /** Adds a member, or replaces their roles. */
  setMember(username: string, roles: readonly string[], email?: string): void {
    const known = this.members.get(username);
    if (!known) this.#checkRoom(this.members.size);
    const joinedAt = known?.joinedAt ?? Date.now();
    this.members.set(username, { username, email: email ?? known?.email, roles, joinedAt });
    this.#checkOwnerRemains(known);
  }

  removeMember(username: string): void {
    const member = this.member(username);
    this.members.delete(username);
    // A link that they have kept must not bring them back.
    this.dropInvitations(({ email }) => email === member.email);
    this.#checkOwnerRemains(member);
  }

  /** The id stays taken, or its next owner would get whatever data the application has left. */
  delete(): void {
    this.tenant = { ...this.tenant, name: this.tenant.id, customRoles: {} };
    this.members.clear();
  }

  addInvitation(invitation: Invitation): void {
    const others = this.invitations.filter(({ email }) => email !== invitation.email);
    this.#checkRoom(this.members.size + others.length);
    this.invitations = [...this.invitations, invitation];
  }

  dropInvitations(applies: (invitation: Invitation) => boolean): void {
    this.invitations = this.invitations.filter((invitation) => !applies(invitation));
  }

  /** Adds or changes one of the tenant's own roles, and gives its full name. */
  defineRole(held: Holdings, name: string, authorities: unknown): string {
    const role = customRoleName(name);
    if (role === undefined) throw new TenantRequestException('invalid_role');
    const known = this.#roles.authorities;
    if (!isTextList(authorities) || !authorities.every((one) => known.includes(one)))
      throw new TenantRequestException('invalid_authority');
    // Before and after: the change takes from the role's members as well as gives.
    this.requireToCover(held, [role]);
    const customRoles = { ...this.tenant.customRoles, [role]: [...new Set(authorities)] };
    if (Object.keys(customRoles).length > MAX_CUSTOM_ROLES)
      throw new TenantRequestException('too_many_roles');
    this.tenant = { ...this.tenant, customRoles };
    this.requireToCover(held, [role]);
    return role;
  }

  /** Takes the role from its members too, so that a later one of that name does not reach them. */
  deleteRole(held: Holdings, name: string): string {
    const [role = ''] = this.knownRoles([customRoleName(name)]);
    this.requireToCover(held, [role]);
    const { [role]: _, ...customRoles } = this.tenant.customRoles;
    this.tenant = { ...this.tenant, customRoles };
    for (const { username, roles } of this.members.values()) {
      const kept = roles.filter((one) => one !== role);
      if (kept.length < roles.length) this.setMember(username, kept);
    }
    return role;
  }

  #holdingsOf(username: string): Holdings | undefined {
    const member = this.members.get(username);
    return member && this.#roles.holdings(member.roles, this.tenant.customRoles);
  }

  /** An invitation lasts only while its sender could send it again. */
  #validInvitations(): Invitation[] {
    const known = this.#roles.namesIn(this.tenant.customRoles);
    return this.invitations.filter(({ invitedBy, roles, expiresAt }) => {
      const held = this.#holdingsOf(invitedBy);
      if (!held?.authorities.includes(MAY.invite) || !(Date.now() < expiresAt)) return false;
      return roles.every((role) => known.includes(role)) && this.covers(held, roles);
    });
  }

  #checkRoom(taken: number): void {
    if (taken >= this.#maxMembers) throw new TenantRequestException('too_many_members');
  }

  #checkOwnerRemains(changed: Member | undefined): void {
    if (changed?.roles.includes(OWNER) && !this.hasOwner)
      throw new TenantRequestException('last_owner');
  }
}
