import {
  AccessDeniedException,
  type Authentication,
  ConfigurationError,
} from '../../core/index.js';
import {
  accountLabel,
  type AccountLimiter,
  browserPath,
  type ChainBuilder,
  composeMail,
  deliverMail,
  hashSecret,
  log,
  normalizeEmail,
  randomSecret,
  type Tenant,
} from '../../plugin/index.js';
import { asHeldBy, mayEnter } from './access.js';
import { TenantRequestException } from './errors.js';
import type { Invitation, StoredTenant } from './membership-store.js';
import { text } from './messages.js';
import { callerInPerson, type Registry } from './registry.js';
import { MAY } from './roles.js';
import type { TenantDraft } from './tenant-draft.js';

/** Where an invitation's link leads, without `routePrefix`. */
export const ACCEPT_PATH = '/invitations/accept';

const DAY_SECONDS = 86_400;

/** What sending needs from a chain. */
interface Outbox {
  readonly chain: ChainBuilder;
  readonly bySender: AccountLimiter;
  readonly bySenderToRecipient: AccountLimiter;
  readonly byRecipient: AccountLimiter;
}

/** Sends invitations, and takes them in. */
export class Invitations {
  readonly #registry: Registry;
  #outbox: Outbox | undefined;

  constructor(registry: Registry) {
    this.#registry = registry;
  }

  /** Of several chains, links lead to the first that has sessions. */
  attach(chain: ChainBuilder): void {
    if (this.#outbox && this.#outbox.chain.sessions.creationPolicy !== 'stateless') return;
    const limiter = (name: string, maxAttempts: number, windowSeconds: number): AccountLimiter =>
      chain.accountLimiter(`invitations ${name}`, [{ maxAttempts, windowSeconds }]);
    this.#outbox = {
      chain,
      bySender: limiter('from a user', this.#registry.settings.maxInvitationsPerDay, DAY_SECONDS),
      // Lower than the next, so that one sender cannot use up a mailbox's allowance.
      bySenderToRecipient: limiter('from a user to a mailbox', 5, 3600),
      byRecipient: limiter('to a mailbox', 20, 3600),
    };
  }

  /** See `Tenants.invite`. */
  async send(tenantId: string, typedEmail: string, given: readonly string[]): Promise<Invitation> {
    const [registry, outbox] = [this.#registry, this.#outbox];
    const { mail, invitationLifetimeSeconds } = registry.settings;
    if (!mail || !outbox) {
      throw new ConfigurationError(
        'To invite, give tenants() a baseUrl and sendMail, and apply it to a chain that is built.',
      );
    }
    const caller = callerInPerson();
    const before = await registry.read(tenantId, caller);
    const email = normalizeEmail(typedEmail);
    const roles = grantable(before, caller.name, given);
    if (email === undefined) throw new TenantRequestException('invalid_email');
    await outbox.bySenderToRecipient.attempt(JSON.stringify([caller.name, email]), () => false);
    await outbox.bySender.attempt(caller.name, () => false);
    await outbox.byRecipient.attempt(email, () => false);

    const token = randomSecret();
    const id = hashSecret(token);
    const expiresAt = Date.now() + invitationLifetimeSeconds * 1000;
    const invitation = { id, email, roles, invitedBy: caller.name, expiresAt };
    await registry.changeAsCaller(tenantId, (draft) => {
      grantable(draft, caller.name, roles);
      draft.addInvitation(invitation);
    });
    const values = { tenant: before.tenant.name, sender: accountLabel(caller), email };
    const date = `${new Date(expiresAt).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
    const message = composeMail({
      to: email,
      kind: 'invitation',
      subject: text('mail_subject', values),
      paragraphs: [text('mail_body', values), text('mail_terms', { email, date })],
      action: text('mail_action'),
      url: `${mail.origin}${browserPath(outbox.chain.routePrefix + ACCEPT_PATH)}?token=${token}`,
    });
    try {
      await deliverMail(mail.send, message, outbox.chain.timeoutMs);
    } catch (error) {
      await this.#drop(tenantId, () => (one) => one.id === id);
      throw error;
    }
    registry.publish(tenantId, { change: 'invited', email, roles });
    // Only now: had the mail failed, an earlier link would still be the one to use.
    await this.#drop(tenantId, (draft) => {
      const held = draft.require(caller.name);
      return (one) =>
        one.email === email &&
        one.id !== id &&
        one.expiresAt <= expiresAt &&
        draft.covers(held, one.roles);
    });
    return invitation;
  }

  /** The invitation behind a link, if it has not expired. This spends nothing. */
  async find(token: unknown): Promise<{ tenant: StoredTenant; invitation: Invitation }> {
    const isToken = typeof token === 'string' && /^[\w-]{20,100}$/.test(token);
    const registry = this.#registry;
    const found =
      isToken && (await registry.ask((store) => store.findInvitation(hashSecret(token))));
    const isOurs = found && found.tenant.realm === registry.settings.realm;
    if (isOurs && Date.now() < found.invitation.expiresAt) return found;
    throw new TenantRequestException('invalid_invitation');
  }

  /** Whether the caller has proved the mailbox that the invitation went to. */
  async isFor(caller: Authentication, { email }: Invitation): Promise<boolean> {
    const { calls, verifiedEmail } = this.#registry.settings;
    return normalizeEmail(await calls.ask(() => verifiedEmail(caller))) === email;
  }

  /** See `Tenants.accept`. */
  async accept(token: string): Promise<Tenant> {
    const registry = this.#registry;
    const caller = callerInPerson();
    const { tenant, invitation } = await this.find(token);
    const { id, email, roles } = invitation;
    if (!mayEnter(registry.settings, caller, tenant.id)) throw new AccessDeniedException();
    if (!(await this.isFor(caller, invitation))) throw new TenantRequestException('wrong_mailbox');
    let joined: Tenant | undefined;
    await registry.change(tenant.id, (draft) => {
      if (!draft.invitations.some((one) => one.id === id))
        throw new TenantRequestException('invalid_invitation');
      // Whoever may only invite must not be able to change a member's roles this way.
      if (draft.members.has(caller.name)) throw new TenantRequestException('already_member');
      draft.dropInvitations((one) => one.email === email);
      draft.setMember(caller.name, roles, email);
      joined = { id: tenant.id, name: draft.tenant.name, ...draft.require(caller.name) };
      return { change: 'joined', username: caller.name, email, roles };
    });
    if (!joined) throw new TenantRequestException('invalid_invitation');
    return asHeldBy(caller, joined);
  }

  /** Tidying up must not hide how the sending went. What it misses expires. */
  async #drop(
    tenantId: string,
    choose: (draft: TenantDraft) => (invitation: Invitation) => boolean,
  ): Promise<void> {
    await this.#registry
      .change(tenantId, (draft) => draft.dropInvitations(choose(draft)))
      .catch((err: unknown) => log('warn', 'An unused invitation could not be removed.', { err }));
  }
}

function grantable(draft: TenantDraft, sender: string, given: readonly string[]): string[] {
  const held = draft.require(sender, MAY.invite);
  const roles = draft.knownRoles(given);
  draft.requireToCover(held, roles);
  return roles;
}
