import { BadCredentialsException } from '../../core/index.js';
import { hashSecret, type PluginSession, randomSecret } from '../../plugin/index.js';

/** What ties a provider's answer to the browser that asked for it. */
export interface LoginSecrets {
  readonly state: string;
  readonly nonce: string;
  readonly codeVerifier: string;
}

interface PendingLogin extends Omit<LoginSecrets, 'state'> {
  readonly provider: string;
  readonly stateHash: string;
  readonly expiresAt: number;
}

const ATTRIBUTE = 'oauth2-pending';
const LIFETIME_MS = 600_000;
/** One for each tab that is on its way through a provider. */
const MAX_PENDING = 5;

/** Secrets for one login. */
export function newLoginSecrets(): LoginSecrets {
  return { state: randomSecret(), nonce: randomSecret(), codeVerifier: randomSecret() };
}

/** Notes in the session that this browser is leaving for a provider. */
export function savePendingLogin(
  session: PluginSession,
  provider: string,
  { state, ...secrets }: LoginSecrets,
): Promise<void> {
  const added = {
    provider,
    stateHash: hashSecret(state),
    ...secrets,
    expiresAt: Date.now() + LIFETIME_MS,
  };
  return session.set(ATTRIBUTE, [...pendingIn(session), added].slice(-MAX_PENDING));
}

/** The secrets that go with a returning `state`. They are given once. */
export async function takePendingLogin(
  session: PluginSession,
  provider: string,
  state: string,
): Promise<LoginSecrets> {
  const all = pendingIn(session);
  const stateHash = hashSecret(state);
  const found = all.find((login) => login.provider === provider && login.stateHash === stateHash);
  if (!found)
    throw new BadCredentialsException('This browser is not waiting for a login with that state');
  const others = all.filter((login) => login !== found);
  await session.set(ATTRIBUTE, others.length > 0 ? others : undefined);
  return { state, nonce: found.nonce, codeVerifier: found.codeVerifier };
}

function pendingIn(session: PluginSession): PendingLogin[] {
  const stored = session.get(ATTRIBUTE);
  const all = Array.isArray(stored) ? (stored as PendingLogin[]) : [];
  return all.filter((login) => login.expiresAt > Date.now());
}
