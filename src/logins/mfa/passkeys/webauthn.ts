// All use of @simplewebauthn/server, and the reading of what browsers send.
import { BadCredentialsException } from '../../../core/index.js';
import { importPeer } from '../../../plugin/index.js';
import type { Passkey, PasskeyAttestation } from './passkey-store.js';

/** The site that passkeys are made for. */
export interface RelyingParty {
  readonly id: string;
  readonly name: string;
  readonly origins: readonly string[];
  readonly userVerification: 'required' | 'preferred';
}

/** A browser's answer to a challenge, not yet verified. */
export interface Answer {
  readonly id: string;
  readonly challenge: string;
  /** The text fields of its `response`. */
  readonly fields: Readonly<Record<string, string>> & { readonly clientDataJSON: string };
  readonly transports: readonly string[];
}

/** What a verified registration says about the new passkey. */
export type Registered = Pick<
  Passkey,
  'publicKey' | 'signatureCount' | 'userVerified' | 'backupEligible' | 'backedUp'
> & { readonly attestation: PasskeyAttestation };

/** EdDSA, ES256 and RS256. */
export const ALGORITHMS = [-8, -7, -257];

const PEER = '@simplewebauthn/server';
const TRANSPORTS = ['ble', 'hybrid', 'internal', 'nfc', 'smart-card', 'usb'];

/** Loads the library. If it is missing, the error has the install command. */
export function loadWebAuthn(): Promise<unknown> {
  return server();
}

/** Reads a credential's JSON. Undefined if it is malformed, or was made inside another site's frame. */
export function readAnswer(json: unknown): Answer | undefined {
  const { id, response } = objectIn(json);
  const given = objectIn(response);
  const texts = Object.entries(given).filter(([, value]) => typeof value === 'string');
  const { clientDataJSON, transports } = given;
  // Spring's column holds 1000 characters.
  if (typeof id !== 'string' || !/^[\w-]{1,1000}$/.test(id)) return undefined;
  if (typeof clientDataJSON !== 'string') return undefined;
  const { challenge, crossOrigin } = parseObject(Buffer.from(clientDataJSON, 'base64url'));
  if (typeof challenge !== 'string' || crossOrigin) return undefined;
  return {
    id,
    challenge,
    fields: { ...(Object.fromEntries(texts) as Record<string, string>), clientDataJSON },
    transports: TRANSPORTS.filter((one) => Array.isArray(transports) && transports.includes(one)),
  };
}

/** The object that some JSON holds, or an empty one. */
export function parseObject(json: Uint8Array | string): Record<string, unknown> {
  try {
    return objectIn(JSON.parse(Buffer.from(json).toString()));
  } catch {
    return {};
  }
}

/** The value if it is an object, or an empty one. */
export function objectIn(value: unknown): Record<string, unknown> {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : {};
}

/** Verifies a new credential, but for its challenge. Rejects with `BadCredentialsException`. */
export async function verifyRegistration(party: RelyingParty, answer: Answer): Promise<Registered> {
  const { verifyRegistrationResponse } = await server();
  const { decodeAttestationObject } = await importPeer(
    PEER,
    'passkeys()',
    () => import('@simplewebauthn/server/helpers'),
  );
  const { clientDataJSON, attestationObject = '' } = answer.fields;
  return orRefuse(async () => {
    // We ask for no attestation, and to check a certificate the library would fetch what it names.
    const decoded = decodeAttestationObject(bytesOf(attestationObject));
    const isSelfSigned = decoded.get('fmt') === 'packed' && !decoded.get('attStmt').get('x5c');
    if (decoded.get('fmt') !== 'none' && !isSelfSigned) return undefined;
    const { registrationInfo: info } = await verifyRegistrationResponse({
      ...expectations(party, answer),
      response: credentialOf(answer, { clientDataJSON, attestationObject }),
      supportedAlgorithmIDs: ALGORITHMS,
    });
    if (info?.credential.id !== answer.id) return undefined;
    return {
      publicKey: Buffer.from(info.credential.publicKey).toString('base64url'),
      signatureCount: info.credential.counter,
      userVerified: info.userVerified,
      backupEligible: info.credentialDeviceType === 'multiDevice',
      backedUp: info.credentialBackedUp,
      attestation: { attestationObject, clientDataJSON },
    };
  });
}

/** Verifies a login, but for its challenge. Rejects with `BadCredentialsException`. */
export async function verifyAssertion(
  party: RelyingParty,
  answer: Answer,
  passkey: Passkey,
): Promise<Pick<Passkey, 'signatureCount' | 'userVerified' | 'backedUp'>> {
  const { verifyAuthenticationResponse } = await server();
  const { clientDataJSON, authenticatorData = '', signature = '', userHandle } = answer.fields;
  return orRefuse(async () => {
    // The library does not look at the handle.
    if (userHandle && userHandle !== passkey.userHandle) return undefined;
    const { id, publicKey, signatureCount: counter } = passkey;
    const { verified, authenticationInfo: info } = await verifyAuthenticationResponse({
      ...expectations(party, answer),
      response: credentialOf(answer, { clientDataJSON, authenticatorData, signature }),
      credential: { id, publicKey: bytesOf(publicKey), counter },
    });
    if (!verified) return undefined;
    return {
      signatureCount: info.newCounter,
      // A stolen key that had no PIN can be given one, so a later verification proves nothing.
      userVerified: info.userVerified && passkey.userVerified,
      backedUp: info.credentialBackedUp,
    };
  });
}

function server(): Promise<typeof import('@simplewebauthn/server')> {
  return importPeer(PEER, 'passkeys()', () => import('@simplewebauthn/server'));
}

function expectations({ id, origins, userVerification }: RelyingParty, { challenge }: Answer) {
  return {
    expectedChallenge: challenge,
    expectedOrigin: [...origins],
    expectedRPID: id,
    requireUserVerification: userVerification === 'required',
  };
}

/** The type is filled in, as Spring's script sends it under another name. */
function credentialOf<Response>({ id }: Answer, response: Response) {
  return { id, rawId: id, type: 'public-key' as const, clientExtensionResults: {}, response };
}

function bytesOf(base64url: string): Uint8Array<ArrayBuffer> {
  return new Uint8Array(Buffer.from(base64url, 'base64url'));
}

/** The library throws plain errors that quote what the client sent, so they are not passed on. */
async function orRefuse<T>(verify: () => Promise<T | undefined>): Promise<T> {
  const result = await verify().catch(() => undefined);
  if (result === undefined) throw new BadCredentialsException('The passkey was not accepted');
  return result;
}
