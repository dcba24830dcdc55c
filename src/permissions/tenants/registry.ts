// The way to the store: who is asking, one change at a time, and the event that follows it.
import {
  AccessDeniedException,
  type Authentication,
  ConfigurationError,
  InsufficientAuthenticationException,
  SecurityContextHolder,
  type SecurityEventMap,
} from '../../core/index.js';
import { factsOf, publishChange, randomSecret, trustLevel } from '../../plugin/index.js';
import { mayEnter } from './access.js';
import { TenantRequestException } from './errors.js';
import { isTenantId } from './locate.js';
import type { MembershipStore, StoredMembership } from './membership-store.js';
import type { Settings } from './options.js';
import { OWNER } from './roles.js';
import { TenantDraft } from './tenant-draft.js';

/** What an event says about a change, besides the tenant and the caller. */
export type Change = Omit<SecurityEventMap['tenant-change'], 'tenant' | 'authentication'>;

/** The signed-in caller. Anyone else is refused. */
export function signedInCaller(): Authentication {
  const { authentication } = SecurityContextHolder.getContext();
  if (authentication && trustLevel(authentication) !== 'anonymous') return authentication;
  throw new InsufficientAuthenticationException();
}

/** The caller, unless a key or an impersonator: a membership that they made would outlast them. */
export function callerInPerson(): Authentication {
  const caller = signedInCaller();
  const { actor, delegated } = factsOf(caller);
  if (actor === undefined && delegated !== true) return caller;
  throw new AccessDeniedException('A delegated or impersonated login may not change a tenant');
}

/** Reads a tenant's name. It goes into the subject of mails, so it is one short line. */
export function tenantName(given: unknown): string {
  const name = typeof given === 'string' ? given.trim() : '';
  if (/^[^\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]{1,80}$/u.test(name)) return name;
  throw new TenantRequestException('invalid_tenant_name');
}

/** Checks a user's name before a store sees it. */
export function memberName(username: unknown): string {
  if (typeof username === 'string' && /^[^\0\p{Cs}]{1,320}$/u.test(username)) return username;
  throw new TenantRequestException('unknown_member');
}

/** The tenants of one `tenants()`. */
export class Registry {
  constructor(readonly settings: Settings) {}

  /** Calls the store. A failure or a time-out is a 503. */
  async ask<T>(call: (store: MembershipStore) => T): Promise<Awaited<T>> {
    const { memberships, calls } = this.settings;
    if (typeof memberships !== 'function') return await calls.ask(() => call(memberships));
    throw new ConfigurationError('This needs a MembershipStore as memberships, not a look-up.');
  }

  /** Adds a tenant with one owner, and gives its id. */
  async create(
    given: { readonly id?: string | undefined; readonly name: string },
    owner: { readonly username: string; readonly email: string | undefined },
  ): Promise<string> {
    const { realm, reserved } = this.settings;
    const name = tenantName(given.name);
    const id = given.id ?? idFor(name);
    // In lower case only, so that no case-insensitive column or host name can confuse two tenants.
    if (!isTenantId(id) || id !== id.toLowerCase() || reserved.includes(id))
      throw new TenantRequestException('invalid_tenant_id');
    const username = memberName(owner.username);
    const members = [{ username, email: owner.email, roles: [OWNER], joinedAt: Date.now() }];
    const state = { tenant: { id, name, realm, customRoles: {} }, members, invitations: [] };
    if ((await this.ask((store) => store.create(state))) !== true)
      throw new TenantRequestException('tenant_exists');
    this.publish(id, { change: 'created', username, roles: [OWNER] });
    return id;
  }

  /** A user's memberships in this realm. */
  async membershipsOf(username: string): Promise<StoredMembership[]> {
    const all = await this.ask((store) => store.listMemberships(username));
    return all.filter(({ tenant }) => tenant.realm === this.settings.realm);
  }

  /** A tenant as it is now, for a caller who is a member. */
  async read(id: string, caller: Authentication): Promise<TenantDraft> {
    const isReachable = isTenantId(id) && mayEnter(this.settings, caller, id);
    const state = isReachable ? await this.ask((store) => store.load(id)) : null;
    if (!state || state.tenant.realm !== this.settings.realm) throw new AccessDeniedException();
    const draft = new TenantDraft(this.settings, state);
    draft.require(caller.name);
    return draft;
  }

  /** Changes a tenant and publishes what `edit` gives. False if there is no such tenant. */
  async change(id: string, edit: (draft: TenantDraft) => Change | void): Promise<boolean> {
    if (!isTenantId(id)) return false;
    let outcome: { change: Change | void } | undefined;
    const isStored = await this.ask((store) =>
      store.update(id, (state) => {
        if (state.tenant.realm !== this.settings.realm) return state;
        const draft = new TenantDraft(this.settings, state);
        outcome = { change: edit(draft) };
        return draft.state;
      }),
    );
    if (isStored !== true || !outcome) return false;
    if (outcome.change) this.publish(id, outcome.change);
    return true;
  }

  /** `change`, for the caller. A tenant that does not exist is refused like another's. */
  async changeAsCaller(
    id: string,
    edit: (draft: TenantDraft, caller: string) => Change | void,
  ): Promise<void> {
    const caller = callerInPerson();
    // Asked first, so that a stranger cannot make the tenant's own changes wait.
    const isMember =
      isTenantId(id) &&
      mayEnter(this.settings, caller, id) &&
      (await this.ask((store) => store.findMembership(id, caller.name)));
    if (!isMember || !(await this.change(id, (draft) => edit(draft, caller.name))))
      throw new AccessDeniedException();
  }

  publish(tenant: string, change: Change): void {
    publishChange('tenant-change', { ...change, tenant });
  }
}

/** The random end keeps a user from choosing an id that the application's data already has. */
function idFor(name: string): string {
  const words = name
    .normalize('NFKD')
    .toLowerCase()
    .replace(/\p{M}/gu, '')
    .match(/[a-z\d]+/g);
  const start = words?.join('-').slice(0, 30).replace(/-$/, '') ?? 'team';
  return `${start}-${Buffer.from(randomSecret(), 'base64url').toString('hex', 0, 4)}`;
}
