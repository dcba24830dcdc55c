import {
  AccessDeniedException,
  type Authentication,
  BadCredentialsException,
} from '../../../core/index.js';
import {
  accountLabel,
  browserPath,
  type EndpointContext,
  factsOf,
  randomSecret,
} from '../../../plugin/index.js';
import { FactorRequestException } from '../changes.js';
import { USER_VERIFICATION } from '../factor.js';
import { sendRecoveryCodes } from '../pages.js';
import { CHALLENGE_SECONDS, isOurChallenge, issueChallenge, spendChallenge } from './challenges.js';
import { labelOf } from './management.js';
import { text } from './messages.js';
import { descriptorsOf, PASSKEY, type PasskeyParts, PATHS, postedJson } from './parts.js';
import type { Passkey } from './passkey-store.js';
import { ALGORITHMS, objectIn, parseObject, readAnswer, verifyRegistration } from './webauthn.js';

const MAX_PASSKEYS = 20;

/** Adds the two requests that make a passkey. */
export function addRegistration(parts: PasskeyParts): void {
  const common = { method: 'POST', access: 'anyone', returnTo: PATHS.register } as const;
  parts.chain.addEndpoint({
    ...common,
    name: 'passkey-registration-options',
    path: PATHS.registerOptions,
    handle: (context) => sendOptions(parts, context),
  });
  parts.chain.addEndpoint({
    ...common,
    name: 'passkey-registration',
    path: PATHS.register,
    handle: (context) => register(parts, context),
  });
}

/** A passkey that signs in by itself would take a login that is good for one tenant beyond it. */
async function enrollingUser(
  { host, passwordless }: PasskeyParts,
  context: EndpointContext,
  graceSeconds?: number,
): Promise<Authentication> {
  const user = await host.requireRecentProof(context, graceSeconds);
  if (!passwordless || factsOf(user).tenant === undefined) return user;
  throw new AccessDeniedException('A login that is good for one tenant may not add a passkey');
}

async function sendOptions(parts: PasskeyParts, context: EndpointContext): Promise<void> {
  const { party, store, passwordless } = parts;
  const user = await enrollingUser(parts, context);
  const { name } = user;
  const existing = await withRoomForOne(parts, name);
  const handle = await store.userHandle(name, randomSecret());
  const shown = accountLabel(user);
  context.response.send(200, {
    rp: { id: party.id, name: party.name },
    user: { id: handle, name: shown, displayName: shown },
    challenge: await issueChallenge(context, purposeFor(name, handle)),
    pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: 'public-key', alg })),
    timeout: CHALLENGE_SECONDS * 1000,
    excludeCredentials: descriptorsOf(existing),
    authenticatorSelection: {
      residentKey: passwordless ? 'required' : 'preferred',
      requireResidentKey: passwordless,
      userVerification: party.userVerification,
    },
    attestation: 'none',
    extensions: { credProps: true },
  });
}

async function register(parts: PasskeyParts, context: EndpointContext): Promise<void> {
  const { host, store, chain } = parts;
  const { response, wantsJson } = context;
  const user = await enrollingUser(parts, context, CHALLENGE_SECONDS);
  const passkey = await verifyAndStore(parts, context, user.name);
  if (!passkey) {
    if (wantsJson) throw new FactorRequestException('passkey_refused', text('not_added'));
    return response.redirect(browserPath(`${chain.routePrefix}${PATHS.register}?error`));
  }
  const { recoveryCodes, redirectTo } = await host.enrolled(context, user, {
    kind: PASSKEY,
    alsoProved: passkey.userVerified ? [USER_VERIFICATION] : [],
    undo: () => store.remove(user.name, passkey.id),
  });
  if (wantsJson) response.send(200, { success: true, id: passkey.id, recoveryCodes, redirectTo });
  else if (recoveryCodes) sendRecoveryCodes(recoveryCodes, redirectTo);
  else response.redirect(redirectTo);
}

async function verifyAndStore(
  parts: PasskeyParts,
  context: EndpointContext,
  username: string,
): Promise<Passkey | undefined> {
  const { party, store } = parts;
  const field = context.field('credential');
  const posted =
    field === undefined
      ? objectIn((await postedJson(context)).publicKey)
      : { credential: parseObject(field), label: context.field('label') };
  const answer = readAnswer(posted.credential);
  if (!answer) return undefined;
  const label = labelOf(posted.label ?? text('default_label'));
  await withRoomForOne(parts, username);
  const userHandle = await store.userHandle(username, randomSecret());
  const { id, challenge, transports } = answer;
  if (!(await isOurChallenge(context, purposeFor(username, userHandle), challenge)))
    return undefined;
  const verified = await verifyRegistration(party, answer).catch((error: unknown) => {
    if (!(error instanceof BadCredentialsException)) throw error;
  });
  if (!verified || !(await spendChallenge(context, challenge, username))) return undefined;
  const { attestation, ...key } = verified;
  const now = Date.now();
  const times = { createdAt: now, lastUsedAt: now };
  const passkey = { id, username, userHandle, label, transports, ...key, ...times };
  return (await store.add(passkey, attestation)) === true ? passkey : undefined;
}

/** With the handle in it, a challenge from before an administrator's reset is no good. */
function purposeFor(username: string, handle: string): string {
  return `register ${handle} ${username}`;
}

async function withRoomForOne({ store }: PasskeyParts, name: string): Promise<readonly Passkey[]> {
  const existing = await store.listByUser(name);
  if (existing.length < MAX_PASSKEYS) return existing;
  throw new FactorRequestException('too_many_passkeys', text('too_many', { count: MAX_PASSKEYS }));
}
