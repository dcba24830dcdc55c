// Anyone can ask for a challenge, so issuing one stores nothing: it carries its own expiry, and a
// signature that ties it to one purpose. Only a challenge that was answered is stored.
import { createHmac } from 'node:crypto';
import { InternalAuthenticationServiceException } from '../../../core/index.js';
import {
  hashSecret,
  type LoginContext,
  randomSecret,
  secretsEqual,
} from '../../../plugin/index.js';

/** How long a user has to answer a challenge. */
export const CHALLENGE_SECONDS = 300;

const KEY = { kind: 'passkey-challenge-key', id: '1' };
const SPENT = 'passkey-spent-challenge';
/** Covers processes whose clocks differ. */
const SPENT_MARGIN_MS = 60_000;

/** A new challenge in base64url. `purpose` names the step, and the browser or user that it is for. */
export async function issueChallenge(context: LoginContext, purpose: string): Promise<string> {
  const body = `${Date.now() + CHALLENGE_SECONDS * 1000}.${randomSecret()}`;
  const signature = await sign(context, [purpose, body]);
  return Buffer.from(`${body}.${signature}`).toString('base64url');
}

/** Whether we issued this challenge for this purpose, and it has not expired. */
export async function isOurChallenge(
  context: LoginContext,
  purpose: string,
  challenge: string,
): Promise<boolean> {
  const [, body, expiresAt, signature] =
    /^((\d{1,15})\.[\w-]{43})\.([\w-]{43})$/.exec(decoded(challenge)) ?? [];
  if (!body || !signature || Number(expiresAt) <= Date.now()) return false;
  return secretsEqual(signature, await sign(context, [purpose, body]));
}

/** Notes that `owner` has answered a challenge. Of all calls for one, in any process, one gives true. */
export async function spendChallenge(
  { records }: LoginContext,
  challenge: string,
  owner: string,
): Promise<boolean> {
  const expiresAt = Date.now() + CHALLENGE_SECONDS * 1000 + SPENT_MARGIN_MS;
  // Decoded, as base64 has several spellings of one value.
  const id = hashSecret(decoded(challenge));
  return records.create({ kind: SPENT, id, owner, data: null, expiresAt });
}

function decoded(challenge: string): string {
  return Buffer.from(challenge, 'base64url').toString('latin1');
}

/** Without a signature, whoever borrowed an authenticator could answer tomorrow's challenges today. */
async function sign({ records }: LoginContext, parts: readonly string[]): Promise<string> {
  let record = await records.load(KEY.kind, KEY.id);
  if (!record) {
    await records.create({ ...KEY, owner: 'wardkeep', data: randomSecret() });
    record = await records.load(KEY.kind, KEY.id);
  }
  if (typeof record?.data !== 'string') {
    throw new InternalAuthenticationServiceException("The key of passkeys' challenges is missing.");
  }
  return createHmac('sha256', record.data).update(JSON.stringify(parts)).digest('base64url');
}
