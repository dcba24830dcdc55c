import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { JSON_ACCEPT } from '../../web/session/site.js';

export const ORIGIN = 'https://app.example.com';

const sha256 = (data) => createHash('sha256').update(data).digest();
const text = (bytes) => Buffer.from(bytes).toString('base64url');

/** A passkey in software. Like a synced one, it counts nothing unless a test sets `counter`. */
export class Authenticator {
  id = text(randomBytes(32));
  counter = 0;
  verifies = true;
  userHandle;
  privateKey = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;

  create(options, { fmt = 'none', attStmt = new Map(), ...client } = {}) {
    this.userHandle = options.user.id;
    const { x, y } = this.privateKey.export({ format: 'jwk' });
    const point = [x, y].map((part, index) => [-2 - index, Buffer.from(part, 'base64url')]);
    const key = isoCBOR.encode(new Map([[1, 2], [3, -7], [-1, 1], ...point]));
    const id = Buffer.from(this.id, 'base64url');
    const head = this.#data(options.rp.id, 0x40);
    const authData = Buffer.concat([head, Buffer.alloc(17), Buffer.of(id.length), id, key]);
    const attestation = isoCBOR.encode(new Map(Object.entries({ fmt, attStmt, authData })));
    return this.#credential({
      clientDataJSON: text(clientData('webauthn.create', options, client)),
      attestationObject: text(attestation),
      transports: ['internal', 'hybrid'],
    });
  }

  get(options, client = {}) {
    const [data, json] = [this.#data(options.rpId, 0), clientData('webauthn.get', options, client)];
    return this.#credential({
      clientDataJSON: text(json),
      authenticatorData: text(data),
      signature: text(sign('sha256', Buffer.concat([data, sha256(json)]), this.privateKey)),
      userHandle: this.userHandle,
    });
  }

  #data(rpId, flags) {
    const rest = Buffer.of(flags | 1 | (this.verifies ? 4 : 0), 0, 0, 0, this.counter);
    return Buffer.concat([sha256(rpId), rest]);
  }

  /** As Spring Security's script sends it. */
  #credential(response) {
    return { id: this.id, rawId: this.id, response, credType: 'public-key' };
  }
}

const clientData = (type, { challenge }, more) =>
  JSON.stringify({ type, challenge, origin: ORIGIN, ...more });

export const post = async (browser, path, body = {}) =>
  browser.postJson(path, body, { ...JSON_ACCEPT, 'x-csrf-token': await browser.token() });

export async function register(
  browser,
  key = new Authenticator(),
  { label = 'Phone', ...more } = {},
) {
  const options = (await post(browser, '/webauthn/register/options')).json;
  const publicKey = { credential: key.create(options, more), label };
  return post(browser, '/webauthn/register', { publicKey });
}

export async function assertion(browser, key, client = {}) {
  return key.get((await post(browser, '/webauthn/authenticate/options')).json, client);
}

export async function withPasskey(browser, key, client = {}) {
  return post(browser, '/login/webauthn', await assertion(browser, key, client));
}
