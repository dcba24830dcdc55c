// Loads a caller's membership, for each request, socket and job.
import {
  type Authentication,
  InternalAuthenticationServiceException,
  type SecurityRequest,
  RequestRejectedException,
} from '../../core/index.js';
import {
  factsOf,
  type RequestCheck,
  setRequestTenant,
  StateKey,
  type Tenant,
  trustLevel,
} from '../../plugin/index.js';
import { isTenantId, tenantReader } from './locate.js';
import type { StoredMembership } from './membership-store.js';
import type { MembershipLookup, Settings } from './options.js';
import { isTextList } from './roles.js';

/** The tenant that a request has named, and the caller's membership of it. */
interface Named {
  readonly id: string;
  readonly tenant: Tenant | undefined;
}

/** Whether a caller is signed in, and their credential is good for this tenant. */
export function mayEnter(
  { realm, admitImpersonators }: Settings,
  authentication: Authentication | undefined,
  id: string,
): authentication is Authentication {
  if (!authentication || trustLevel(authentication) === 'anonymous') return false;
  const facts = factsOf(authentication);
  // The check of a target's rank sees no memberships, in which they may hold more than the actor.
  if (facts.actor && !admitImpersonators) return false;
  // A key that was made for something else must not pass for a member of its owner's tenants.
  const isForTenants = facts.tenant !== undefined || Boolean(facts.tenantAuthorities?.length);
  if (facts.delegated === true && !isForTenants) return false;
  return facts.realm === realm && (facts.tenant ?? id) === id;
}

/** The tenant as this caller may use it now, or undefined. It makes at most one query. */
export async function loadTenant(
  settings: Settings,
  authentication: Authentication | undefined,
  id: string,
): Promise<Tenant | undefined> {
  if (!isTenantId(id) || !mayEnter(settings, authentication, id)) return undefined;
  const { memberships, calls } = settings;
  let tenant: Tenant | undefined;
  if (typeof memberships === 'function') {
    tenant = await lookUp(settings, memberships, authentication, id);
  } else {
    const stored = await calls.ask(() => memberships.findMembership(id, authentication.name));
    tenant = stored ? tenantFrom(settings, stored) : undefined;
  }
  // A database may find "acme" for "ACME", or 10 for "1e1", where the application reads another id.
  return tenant?.id === id ? asHeldBy(authentication, tenant) : undefined;
}

/** A stored membership, with its roles worked out. Undefined if the tenant is another realm's. */
export function tenantFrom(settings: Settings, stored: StoredMembership): Tenant | undefined {
  const { id, name, realm, customRoles } = stored.tenant;
  if (realm !== settings.realm) return undefined;
  return { id, name, ...settings.roles.holdings(stored.roles, customRoles) };
}

/** An API key has no role, and only those of its listed authorities that its owner holds. */
export function asHeldBy(authentication: Authentication, tenant: Tenant): Tenant {
  const { delegated, tenantAuthorities = [] } = factsOf(authentication);
  const scopes = delegated === true ? tenantAuthorities : undefined;
  const roles = scopes ? [] : tenant.roles;
  const authorities = tenant.authorities.filter((one) => !scopes || scopes.includes(one));
  const held = { roles: Object.freeze(roles), authorities: Object.freeze(authorities) };
  return Object.freeze({ ...tenant, ...held });
}

async function lookUp(
  { calls, roles }: Settings,
  find: MembershipLookup,
  authentication: Authentication,
  id: string,
): Promise<Tenant | undefined> {
  const found = await calls.ask(() => find(id, authentication));
  if (found === undefined || found === null) return undefined;
  const { authorities = [] } = found;
  if (typeof found.id !== 'string' || !isTextList(found.roles) || !isTextList(authorities)) {
    throw new InternalAuthenticationServiceException(
      'The memberships look-up must give { id, roles }, as text and a list of texts, or null.',
    );
  }
  const declared = roles.holdings(found.roles, {});
  return {
    id: found.id,
    name: found.name,
    roles: [...new Set([...found.roles, ...declared.roles])],
    authorities: [...new Set([...authorities, ...declared.authorities])],
  };
}

/** Puts each request into its tenant, and refuses those who do not belong there. */
export function membershipCheck(settings: Settings): RequestCheck {
  const { from, reserved, requireMembership, calls, memberships, roles } = settings;
  const read = typeof from === 'function' ? undefined : tenantReader(from, reserved);
  const NAMED = new StateKey<Named>();

  async function idIn(
    request: SecurityRequest,
    authentication: Authentication | undefined,
  ): Promise<string | undefined> {
    if (typeof from !== 'function') return read?.(request);
    const id = await calls.ask(() => from(request, authentication));
    if (id === undefined || id === null) return undefined;
    if (typeof id === 'string') return reserved.includes(id) ? undefined : id;
    throw new TypeError("tenants' from must give a tenant's id as text, or undefined.");
  }

  return {
    // The application's own look-up may give any name.
    tenancy:
      typeof memberships === 'function'
        ? {}
        : { roles: roles.namesIn({}), authorities: roles.authorities },
    async allows(request, authentication, notes) {
      const id = await idIn(request, authentication);
      // A rewrite may drop the tenant from the path. The request then stays in it.
      let named = notes.get(NAMED);
      if (named && id !== undefined && id !== named.id)
        throw new RequestRejectedException('The request was rewritten into another tenant');
      if (!named && id !== undefined) {
        named = { id, tenant: await loadTenant(settings, authentication, id) };
        notes.set(NAMED, named);
        if (named.tenant) setRequestTenant(named.tenant);
      }
      if (named?.tenant) return true;
      const isTied = authentication !== undefined && factsOf(authentication).tenant !== undefined;
      return !isTied && !(named && requireMembership);
    },
    demandOn(request) {
      const id = read?.(request);
      if (!requireMembership) return undefined;
      if (!read) return 'membership of the tenant, if the request names one';
      return id === undefined ? undefined : 'membership of the tenant';
    },
    async isStillValid(authentication, notes) {
      const before = notes.get(NAMED)?.tenant;
      if (!before) return true;
      // The socket's messages still see the tenant as it was at the handshake.
      const now = await loadTenant(settings, authentication, before.id);
      return (
        now !== undefined &&
        before.roles.every((role) => now.roles.includes(role)) &&
        before.authorities.every((authority) => now.authorities.includes(authority))
      );
    },
  };
}
