import type { Awaitable } from '../../core/awaitable.js';
import { SecurityException } from '../../core/exceptions.js';
import { actingName } from '../../core/identity/facts.js';
import { isSignedIn } from '../../core/identity/trust-level.js';
import { callService } from '../../core/timeout.js';
import { userKeyIn } from '../../stores/realm-keys.js';
import type { Exchange } from '../../web/exchange.js';
import { RequestContext } from '../../web/login/request-context.js';
import { cutOffsOf, isCutOff } from '../../web/session/cut-offs.js';
import { isStillAllowed } from '../../web/session/impersonation.js';
import { loginsOf, SESSION } from '../../web/session/session-support.js';
import { listSessions } from '../../web/session/user-sessions.js';

/** Asks a question once for all of one user's sockets on one chain. */
export type AskOnce = <T>(question: string, ask: () => Awaitable<T>) => Awaitable<T>;

/** The login that a socket was opened with. */
export interface SocketLogin {
  /** Names the user, and the realm. */
  readonly user: string;
  /** Stands for the chain, whose stores the check asks. */
  readonly chain: object;
  /** Whether it still holds. Rejects if that cannot be told. It writes to no session. */
  isValid(once: AskOnce): Promise<boolean>;
}

/** The login of a request that has passed the chain, if it has one. */
export function loginOf(exchange: Exchange): SocketLogin | undefined {
  const { authentication, chain, signedInBy, startedAt } = exchange;
  if (!chain || !authentication || !isSignedIn(authentication)) return undefined;
  const logins = loginsOf(chain);
  const { name } = authentication;
  const owner = actingName(authentication);
  const session = exchange.get(SESSION);
  const sessionId = session?.login?.name === name ? session.id : undefined;

  const hasSession = async (once: AskOnce): Promise<boolean> => {
    // Unlike loading the session, listing it does not put off its idle time-out.
    const live = await once(`sessions of ${owner}`, async () => {
      return new Set((await listSessions(logins, owner)).map(({ id }) => id));
    });
    if (sessionId === undefined || !live.has(sessionId)) return false;
    return once(`user of ${sessionId}`, () =>
      owner === name
        ? (logins.checkUser?.(authentication) ?? true)
        : isStillAllowed(logins, authentication, session?.actorLogin),
    );
  };
  const isUnrevoked = async (once: AskOnce): Promise<boolean> => {
    const cutOffs = await once('cut-offs', () => cutOffsOf(logins, name));
    return !isCutOff(cutOffs, startedAt, undefined);
  };
  const mechanismAgrees = async (): Promise<boolean> => {
    if (!signedInBy?.mechanism.isStillValid) return true;
    const { mechanism, token } = signedInBy;
    const context = new RequestContext(exchange, mechanism.name);
    try {
      const ask = (): unknown => mechanism.isStillValid?.(token, context);
      return (await callService('A login mechanism', logins.timeoutMs, ask)) === true;
    } catch (error) {
      if (error instanceof SecurityException && error.status < 500) return false;
      throw error;
    }
  };
  const checksAgree = async (): Promise<boolean> => {
    for (const check of chain.parts.checks) {
      if (!check.isStillValid) continue;
      const ask = (): unknown => check.isStillValid?.(authentication, exchange);
      if ((await callService('A request check', logins.timeoutMs, ask)) !== true) return false;
    }
    return true;
  };
  const isStored = sessionId === undefined ? isUnrevoked : hasSession;
  return {
    user: userKeyIn(logins.realm, name),
    chain,
    isValid: async (once) => (await isStored(once)) && (await mechanismAgrees()) && checksAgree(),
  };
}
