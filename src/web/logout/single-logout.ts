// A logout leaves a notice and then looks for logins. A login is recorded and then looks for
// notices. So when the two overlap, one of them always sees the other.
import { BadCredentialsException } from '../../core/exceptions.js';
import { hashSecret, randomSecret } from '../../core/secrets.js';
import type { NewSession } from '../../stores/session-store.js';
import type { Exchange } from '../exchange.js';
import type { ProviderLogout, ProviderSession } from '../login/provider-session.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import {
  covers,
  endLogin,
  findLogins,
  keysOf,
  type ProviderKeys,
  providerKeysIn,
  recordLogin,
} from './provider-logins.js';

const NOTICE = 'provider-logout';
const SPENT_MESSAGE = 'provider-logout-message';
/** Longer than a login's request can take. */
const NOTICE_MS = 120_000;
const MAX_MESSAGE_MS = 86_400_000;

/** The providers' sessions that a new session stems from. `inherited` is the session that it continues. */
export function providerKeysFor(
  given: ProviderSession | undefined,
  inherited: NewSession | undefined,
): readonly ProviderKeys[] {
  const keys = given && keysOf(given);
  const others = providerKeysIn(inherited).filter(({ issuer }) => issuer !== keys?.issuer);
  return keys ? [...others, keys] : others;
}

/** Lets providers find the session that was just saved. It rejects if one has signed it out meanwhile. */
export async function trackProviderSessions(exchange: Exchange, username: string): Promise<void> {
  const { record: session } = sessionOf(exchange);
  if (!session) return;
  for (const keys of providerKeysIn(session)) {
    await recordLogin(exchange.chain, username, session, keys);
    const notices = await loginsOf(exchange.chain).records.listByOwner(NOTICE, keys.issuer);
    const isOvertaken = notices.some(({ data }) => {
      const notice = data as ProviderKeys & { readonly at: number };
      return notice.at >= exchange.startedAt && covers(notice, keys);
    });
    if (isOvertaken) throw new BadCredentialsException('The provider has ended this session');
  }
}

/** See `EndpointContext.endProviderSession`. */
export async function endProviderSession(
  { chain }: Exchange,
  logout: ProviderLogout,
): Promise<boolean> {
  const logins = loginsOf(chain);
  const { records } = logins;
  const keys = keysOf(logout);
  const at = Date.now();
  const { message } = logout;
  const spent = message && hashSecret(JSON.stringify([keys.issuer, message.id]));
  if (spent) {
    // Messages that match nobody share one owner, so they cannot fill the store or displace others.
    const [first] = await findLogins(logins, keys);
    const owner = first ? hashSecret(first.username) : keys.issuer;
    const expiresAt = Math.ceil(
      Math.min(Math.max(message.expiresAt, at + NOTICE_MS), at + MAX_MESSAGE_MS),
    );
    const record = { kind: SPENT_MESSAGE, id: spent, owner, data: null, expiresAt };
    if (!(await records.create(record))) return false;
  }
  try {
    await records.create({
      kind: NOTICE,
      id: randomSecret(),
      owner: keys.issuer,
      data: { ...keys, at },
      expiresAt: at + NOTICE_MS,
    });
    for (const login of await findLogins(logins, keys)) await endLogin(chain, login);
    return true;
  } catch (error) {
    // The provider may send the message again.
    if (spent) await Promise.resolve(records.take(SPENT_MESSAGE, spent)).catch(() => undefined);
    throw error;
  }
}
