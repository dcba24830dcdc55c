import { BadCredentialsException } from '../../core/index.js';
import {
  browserPath,
  type ExternalUsers,
  type LoginContext,
  type LoginProof,
  PendingLogins,
  PROVIDER_CLAIMS,
  type ProviderSession,
  trustLevel,
} from '../../plugin/index.js';
import { authenticationTime, isTicket } from './messages.js';
import type { CasIdentity } from './options.js';
import type { CasServer } from './server.js';

/** What a flow needs, checked. */
export interface FlowSettings {
  readonly server: CasServer;
  /** The application's own, from its configuration and never from a request. */
  readonly origin: string;
  /** Where a login starts, where it comes back to, and where the server posts a logout. */
  readonly path: string;
  readonly renew: boolean;
  readonly authoritiesIn: (claims: CasIdentity['claims']) => readonly string[];
  readonly users: ExternalUsers<CasIdentity>;
}

/** Names the factor, the provider to policies, and the session's value that marks a CAS login. */
export const CAS = 'cas';

/** In the service URL of a login for which the server was told to ask for the password. */
const STEP_UP = 'step-up';

/**
 * A browser's way to the CAS server and back. CAS has no `state`, but it ties a ticket to the whole
 * service URL. So that URL carries one, and a ticket is good only in the browser that asked for it.
 */
export class LoginFlow {
  readonly #settings: FlowSettings;
  readonly #pending = new PendingLogins(CAS);

  constructor(settings: FlowSettings) {
    this.#settings = settings;
  }

  /** Sends the browser to the server. */
  async start(context: LoginContext): Promise<undefined> {
    const { server, renew } = this.#settings;
    // Coming here again is a step-up, which the server's own session must not answer in silence.
    const isStepUp = heldSince(context) !== undefined;
    const url = await this.#pending.start(context, server.url, async ({ state }) =>
      server.loginUrl(this.#service(state, isStepUp), renew || isStepUp),
    );
    context.response.redirect(url);
  }

  /** Takes the browser back. */
  async finish(context: LoginContext): Promise<LoginProof | undefined> {
    const { server, users, authoritiesIn } = this.#settings;
    const { query } = context.request;
    const pending = await this.#pending.take(context, server.url, query.get('state') ?? '');
    if (!pending) {
      // The Back button leads through the server again, with a state that is already spent.
      const isSignedIn = trustLevel(context.authentication) !== 'anonymous';
      if (isSignedIn) return void context.response.redirect(context.successUrl);
      throw new BadCredentialsException('This browser is not waiting for a login with that state');
    }
    const ticket = query.get('ticket');
    if (!isTicket(ticket)) throw new BadCredentialsException('The request has no usable ticket');
    // Not by the session, which another tab may have signed in since this one left.
    const isStepUp = query.has(STEP_UP);
    const service = this.#service(pending.state, isStepUp);
    // A browser can drop `renew` on its way out, so the server is asked to bear it out.
    const renew = this.#settings.renew || isStepUp;
    let provedAt: number | undefined;
    const authentication = await users(async () => {
      const validation = await server.validate(service, ticket, renew);
      const { claims } = validation;
      // Without the password, a factor that the session holds gets no newer than the server says.
      provedAt = renew ? undefined : (authenticationTime(validation) ?? heldSince(context));
      context.set(PROVIDER_CLAIMS, { provider: CAS, claims });
      return { ...validation, authorities: authoritiesIn(claims) };
    });
    if (!(await this.#pending.spend(context, pending.state, authentication.name))) {
      throw new BadCredentialsException('That state has been used');
    }
    return {
      authentication,
      provedAt,
      wantedPage: pending.wantedPage,
      providerSession: this.sessionOf(ticket),
      sessionValues: { [CAS]: true },
    };
  }

  /** How a login and its single logout name the server's session. */
  sessionOf(ticket: string): ProviderSession {
    return { issuer: JSON.stringify([CAS, this.#settings.server.url]), id: ticket };
  }

  #service(state: string, isStepUp: boolean): string {
    const { origin, path } = this.#settings;
    return `${origin}${browserPath(path)}?state=${state}${isStepUp ? `&${STEP_UP}=1` : ''}`;
  }
}

/** When the session's user gave this factor, if they have. */
function heldSince({ sessionLogin }: LoginContext): number | undefined {
  return sessionLogin?.facts?.factors.find(({ kind }) => kind === CAS)?.at;
}
