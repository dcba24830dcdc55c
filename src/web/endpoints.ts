import type { Authentication } from '../core/authentication.js';
import type { Awaitable } from '../core/awaitable.js';
import type { LoginContext } from './login/context.js';
import type { ProviderLogout } from './login/provider-session.js';
import type { Html } from './pages/html.js';

/** What an endpoint is handed. */
export interface EndpointContext extends LoginContext {
  /** Whether the caller is a script, which wants JSON in place of a page or a redirect. */
  readonly wantsJson: boolean;
  /** The last segment of a path that ends in `/{name}`, as it was sent. */
  readonly parameter: string | undefined;
  /** If a policy holds the session's login back, the kinds of factor that it waits for. */
  readonly pendingFactors: readonly string[] | undefined;
  /** A text field of the posted form or JSON. */
  readonly field: (name: string) => string | undefined;
  /** All of a field's values, if it was sent: checkboxes, or a JSON list. A number reads as text; any other value is a 400. */
  readonly values: (name: string) => readonly string[] | undefined;
  /** Asks the chain's manager, which throttles and publishes. Anything but a verified token rejects. */
  readonly verify: (token: Authentication) => Promise<Authentication>;
  /**
   * Takes a verified token through the gate and saves nothing: for a login that ends in a bearer
   * token. It rejects if a policy wants another factor, or `revokeAll` came after `signedInAt`.
   */
  readonly admit: (authentication: Authentication) => Promise<Authentication>;
  /**
   * Ends the logins that gave this `providerSession`, with their remember-me cookies. Verify the
   * provider's message first. False, with nothing ended, if that message has been used before.
   */
  readonly endProviderSession: (logout: ProviderLogout) => Promise<boolean>;
}

/** A request that a plug-in answers, and that is no login. It passes the CSRF check; rules never see it. */
export interface PluginEndpoint {
  /** Names it in logs and explanations. */
  readonly name: string;
  readonly method: 'GET' | 'POST' | 'DELETE';
  /** The chain's `routePrefix` is put before it. It may end in one `/{name}`. */
  readonly path: string;
  /** True for a path that a standard fixes: it gets no `routePrefix`, and the chain takes it whatever its `securityMatcher`. */
  readonly wellKnown?: boolean;
  /** `account`: a signed-in user who is neither impersonated nor delegated. `anyone`: the handler decides. */
  readonly access: 'account' | 'anyone';
  /** The page that a form comes back to if its sender must first sign in, without `routePrefix`. */
  readonly returnTo?: string;
  /** True for an endpoint of clients without cookies: it reads none, so no CSRF check is due. */
  readonly ignoresCookies?: boolean;
  /** Default: 16 KiB. */
  readonly maxBodyBytes?: number;
  /** Must answer through `context.response` or `sendPage`, or throw. */
  handle(context: EndpointContext): Awaitable<void>;
}

/** One section as it is shown. */
export interface AccountSectionView {
  readonly title: string;
  readonly content: Html;
  /** What a script, or `pages.render`, gets in place of the content. It must hold no secret. */
  readonly data?: unknown;
}

/** A feature's part of `GET /account`. */
export interface AccountSection {
  /** Its id on the page, and its key in the JSON. */
  readonly name: string;
  /** True shows it below the others, whenever its feature was applied. */
  readonly last?: boolean;
  /** By the value of `?done=`, what the page says after one of the feature's changes. */
  readonly notices?: Readonly<Record<string, () => string>>;
  /** The names of those `notices` that report a refusal. */
  readonly alerts?: readonly string[];
  /** Undefined leaves the section out for this user. */
  render(context: EndpointContext, user: Authentication): Awaitable<AccountSectionView | undefined>;
}
