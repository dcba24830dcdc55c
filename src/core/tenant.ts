// Where the security context keeps a tenant. `wardkeep/tenants` puts one there; rules only read it.
import type { Authentication } from './authentication.js';
import { factsOf, isSignedIn } from './identity/trust-level.js';
import { currentScope, runWithValue, type Scope, scopedValue, StateKey } from './scope.js';

/** A tenant that the caller is a member of, and what they hold there. */
export interface Tenant {
  readonly id: string;
  readonly name: string | undefined;
  /** Their roles, with those that these include. */
  readonly roles: readonly string[];
  /** What those roles permit. None of it is a global authority. */
  readonly authorities: readonly string[];
}

/** A tenant, and the caller for whom it was loaded. */
interface TenantEntry {
  readonly tenant: Tenant;
  readonly member: Authentication;
}

const TENANT = new StateKey<TenantEntry>('tenant');

/** The tenant of the request or job, if the caller is a member of it. */
export function currentTenant(): Tenant | undefined {
  return tenantOf(currentScope()?.authentication);
}

/** `currentTenant()`, for a caller that is handed in. It is undefined for anyone but the member. */
export function tenantOf(authentication: Authentication | undefined): Tenant | undefined {
  const entry = currentEntry();
  if (!entry || !authentication || !isSignedIn(authentication)) return undefined;
  const { tenant, member } = entry;
  const [facts, loadedFor] = [factsOf(authentication), factsOf(member)];
  const isMember =
    authentication.name === member.name &&
    facts.realm === loadedFor.realm &&
    facts.delegated === loadedFor.delegated &&
    facts.tenantAuthorities?.join(' ') === loadedFor.tenantAuthorities?.join(' ');
  return isMember && (facts.tenant ?? tenant.id) === tenant.id ? tenant : undefined;
}

/** Runs `action` with the present caller inside `tenant`. It checks no membership. */
export function runInTenant<T>(tenant: Tenant, action: () => T): T {
  return runWithValue(TENANT, entryFor(tenant), action);
}

/** Puts the present caller inside `tenant` for the rest of the request. It checks no membership. */
export function setRequestTenant(tenant: Tenant): void {
  currentScope()?.exchange?.set(TENANT, entryFor(tenant));
}

/** The `values` that keep the present tenant, or that of `exchange`, in a new scope. */
export function tenantValues(exchange?: Scope['exchange']): Scope['values'] {
  const entry = exchange ? exchange.get(TENANT) : currentEntry();
  return entry && new Map([[TENANT.id, entry]]);
}

function currentEntry(): TenantEntry | undefined {
  return scopedValue(TENANT) ?? currentScope()?.exchange?.get(TENANT);
}

function entryFor(tenant: Tenant): TenantEntry {
  const member = currentScope()?.authentication;
  if (member) return { tenant, member };
  throw new TypeError('A tenant needs a caller. Use SecurityContextHolder.run or withMockUser.');
}
