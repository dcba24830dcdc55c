// Who may impersonate, and whom.
import {
  AccessDeniedException,
  AccountStatusException,
  type Authentication,
  UsernameNotFoundException,
  withFacts,
} from '../../core/index.js';
import {
  type AccessRule,
  authenticationOf,
  type ChainBuilder,
  factsOf,
  type LoginContext,
  StoreCalls,
  trustLevel,
  type UserLookup,
} from '../../plugin/index.js';
import { PATHS, type Settings } from './options.js';

/** The actor may impersonate, but not this user. The message is for the log, and not for the client. */
export class TargetRefusedException extends AccessDeniedException {
  override readonly code = 'impersonation_refused';
}

/** The checks of one chain. */
export class Checks {
  readonly #chain: ChainBuilder;
  readonly #settings: Settings;
  readonly #rule: AccessRule;
  readonly #users: UserLookup;
  readonly #calls: StoreCalls;

  constructor(chain: ChainBuilder, settings: Settings) {
    this.#chain = chain;
    this.#settings = settings;
    this.#rule = chain.accessRule(`POST ${chain.routePrefix}${PATHS.start}`, settings.access);
    this.#users = chain.requireUsers('switchUser');
    this.#calls = new StoreCalls("switchUser's targets", chain.timeoutMs);
  }

  /** The actor's own login, whether or not they are impersonating somebody already. */
  actorOf({ authentication, sessionLogin, actorLogin }: LoginContext): Authentication {
    const actor = actorLogin ?? sessionLogin;
    // The chain may have held the session back, or taken the caller from a header.
    const isCaller =
      trustLevel(authentication) === 'full' && authentication?.name === sessionLogin?.name;
    if (actor && isCaller) {
      const { level, actor: other, delegated } = factsOf(actor);
      if (level === 'full' && !other && !delegated) return actor;
    }
    // The chain turns this into a login for a caller who has given no credentials.
    throw new AccessDeniedException('Impersonation takes a full login of your own, in a session');
  }

  /** Rejects unless `access` admits the actor, whose account must still be usable. */
  async checkActor({ request }: LoginContext, actor: Authentication): Promise<void> {
    await this.#rule.require(actor, request);
    await this.checkAccount(actor);
  }

  /** The actor may have been locked or disabled since their login. Not every actor is in a store. */
  async checkAccount(actor: Authentication): Promise<void> {
    const found = await this.#users.find(actor.name);
    if (found) authenticationOf(found.user);
  }

  /** The token of a user whom this actor may impersonate. */
  async targetFor(
    { request }: LoginContext,
    actor: Authentication,
    username: string,
  ): Promise<Authentication> {
    const { allowPeers, targets } = this.#settings;
    const target = await this.#users.authenticate(username).catch((cause: unknown) => {
      const isUnusable =
        cause instanceof UsernameNotFoundException || cause instanceof AccountStatusException;
      throw isUnusable
        ? new TargetRefusedException('The target is unknown, or cannot sign in', { cause })
        : cause;
    });
    if (target.name === actor.name) throw new TargetRefusedException('The target is the actor');

    const held = this.#chain.roleHierarchy?.reachable(actor.authorities) ?? actor.authorities;
    if (!target.authorities.every((authority) => held.includes(authority))) {
      throw new TargetRefusedException('The target holds an authority that the actor lacks');
    }
    // With the actor's facts, or a rule that wants a second factor would pass for no target.
    if (
      !allowPeers &&
      (await this.#rule.decide(withFacts(target, factsOf(actor)), request)) !== 'denied'
    ) {
      throw new TargetRefusedException('The target may impersonate too. See allowPeers');
    }
    if (targets && (await this.#calls.ask(() => targets(target, actor))) !== true) {
      throw new TargetRefusedException('The targets option refused this user');
    }
    return target;
  }
}
