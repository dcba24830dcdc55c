import { hashSecret, type LoginContext, randomSecret, secretsEqual } from '../../plugin/index.js';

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

const COOKIE = 'oauth2-';
const SESSION_VALUE = 'oauth2-pending';
const SPENT = 'oauth2-spent-state';
const LIFETIME_SECONDS = 600;
/** One for each tab that is on its way through a provider. */
const MAX_PENDING = 5;
/** Five cookies must leave room in a request's headers. A longer page is the browser's, not the tab's. */
const MAX_PAGE_LENGTH = 300;

/**
 * Starts a login, with a cookie of its own: tabs that start at once cannot overwrite each other, and
 * the server keeps nothing. `leave` gives the provider's address; if it fails, no cookie is set.
 */
export async function startPendingLogin(
  { cookies, wantedPage = '' }: LoginContext,
  provider: string,
  leave: (secrets: LoginSecrets) => Promise<string>,
): Promise<string> {
  const seed = `${Date.now() + LIFETIME_SECONDS * 1000}.${randomSecret()}`;
  const secrets = secretsOf(provider, seed);
  const url = await leave(secrets);
  // Browsers send the oldest first.
  const others = cookies.names().filter((name) => name.startsWith(COOKIE));
  for (const name of others.slice(0, 1 - MAX_PENDING).slice(0, MAX_PENDING))
    cookies.set(name, undefined);
  const page = encodeURIComponent(wantedPage).length <= MAX_PAGE_LENGTH ? `.${wantedPage}` : '';
  cookies.set(cookieFor(secrets.state), seed + page, LIFETIME_SECONDS);
  return url;
}

/** The login that a returning `state` belongs to, if this browser is waiting for it. It is given once. */
export async function takePendingLogin(
  context: LoginContext,
  provider: string,
  state: string,
): Promise<PendingLogin | undefined> {
  const { cookies } = context;
  const name = cookieFor(state);
  const [, seed, expiresAt, wantedPage] =
    /^((\d+)\.[\w-]{43})(?:\.(.*))?$/s.exec(cookies.get(name) ?? '') ?? [];
  if (seed === undefined) return takeFromSession(context, provider, state);
  const secrets = secretsOf(provider, seed);
  if (!secretsEqual(secrets.state, state)) return undefined;
  cookies.set(name, undefined);
  const isLive =
    Number(expiresAt) > Date.now() && !(await context.records.load(SPENT, hashSecret(state)));
  return isLive ? { secrets, wantedPage } : undefined;
}

/** Notes that a state has signed `owner` in, so that a copy of its cookie is no good. False if it already had. */
export async function spendState(
  { records }: LoginContext,
  state: string,
  owner: string,
): Promise<boolean> {
  const expiresAt = Date.now() + LIFETIME_SECONDS * 1000;
  return records.create({
    kind: SPENT,
    id: hashSecret(state),
    owner: hashSecret(owner),
    data: null,
    expiresAt,
  });
}

/** The address shows `state` and `nonce`, from which neither the seed nor the verifier follows. */
function secretsOf(provider: string, seed: string): LoginSecrets {
  const derive = (purpose: string): string =>
    Buffer.from(hashSecret(JSON.stringify([purpose, provider, seed])), 'hex').toString('base64url');
  return { state: derive('state'), nonce: derive('nonce'), codeVerifier: derive('verifier') };
}

function cookieFor(state: string): string {
  return COOKIE + hashSecret(state).slice(0, 12);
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
