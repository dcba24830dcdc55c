import {
  hashSecret,
  type LoginContext,
  type LoginState,
  PendingLogins,
} from '../../../plugin/index.js';

/** What ties a provider's answer to the browser that asked for it. */
export interface LoginSecrets {
  readonly state: string;
  readonly nonce: string;
  readonly codeVerifier: string;
}

/** A login that is on its way through a provider. */
export interface PendingLogin {
  readonly secrets: LoginSecrets;
  /** The page that its tab wanted, or empty for none. Undefined if that is not known. */
  readonly wantedPage?: string | undefined;
}

/** How a session of the first format holds one. */
interface InSession extends Omit<LoginSecrets, 'state'> {
  readonly provider: string;
  readonly stateHash: string;
  readonly expiresAt: number;
}

const SESSION_VALUE = 'oauth2-pending';
const pending = new PendingLogins('oauth2');

/** Starts a login. `leave` makes the way to the provider; if it fails, no cookie is set. */
export function startPendingLogin<Way>(
  context: LoginContext,
  provider: string,
  leave: (secrets: LoginSecrets) => Promise<Way>,
): Promise<Way> {
  return pending.start(context, provider, (login) => leave(secretsOf(login)));
}

/** The login that a returning `state` belongs to, if this browser is waiting for it. It is given once. */
export async function takePendingLogin(
  context: LoginContext,
  provider: string,
  state: string,
): Promise<PendingLogin | undefined> {
  const login = await pending.take(context, provider, state);
  if (!login) return takeFromSession(context, provider, state);
  return { secrets: secretsOf(login), wantedPage: login.wantedPage };
}

/** Notes that a state has signed `owner` in, so that a copy of its cookie is no good. False if it already had. */
export function spendState(context: LoginContext, state: string, owner: string): Promise<boolean> {
  return pending.spend(context, state, owner);
}

function secretsOf({ state, derive }: LoginState): LoginSecrets {
  return { state, nonce: derive('nonce'), codeVerifier: derive('verifier') };
}

async function takeFromSession(
  { session }: LoginContext,
  provider: string,
  state: string,
): Promise<PendingLogin | undefined> {
  const stored = session.get(SESSION_VALUE);
  const all = (Array.isArray(stored) ? (stored as InSession[]) : []).filter(
    ({ expiresAt }) => expiresAt > Date.now(),
  );
  const stateHash = hashSecret(state);
  const found = all.find((login) => login.provider === provider && login.stateHash === stateHash);
  if (!found) return undefined;
  const others = all.filter((login) => login !== found);
  await session.set(SESSION_VALUE, others.length > 0 ? others : undefined);
  return { secrets: { state, nonce: found.nonce, codeVerifier: found.codeVerifier } };
}
