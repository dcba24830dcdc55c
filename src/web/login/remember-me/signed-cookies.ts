import { createHash } from 'node:crypto';
import { RememberMeAuthenticationException, type UserDetails } from '../../../core/index.js';
import { type DeviceCredential, secretsEqual } from '../../../plugin/index.js';
import type { Inspected, Issued, LoadUser, Redeemed, RememberMeScheme } from './scheme.js';

const MD5_HEX_LENGTH = 32;

/** Spring's signed cookie. The signature covers the stored hash, so a new password ends it. */
export class SignedCookies implements RememberMeScheme {
  readonly #key: string;
  readonly #lifetimeSeconds: number;
  readonly #acceptMd5: boolean;

  constructor(key: string, lifetimeSeconds: number, acceptMd5: boolean) {
    this.#key = key;
    this.#lifetimeSeconds = lifetimeSeconds;
    this.#acceptMd5 = acceptMd5;
  }

  issue(user: UserDetails, signedInAt: number): Issued {
    const expiry = String(Math.floor(signedInAt) + this.#lifetimeSeconds * 1000);
    const parts = [user.username, expiry, 'SHA256', this.#sign('SHA256', user, expiry)];
    return { parts, credential: this.#credentialOf(expiry) };
  }

  async redeem(parts: readonly string[], loadUser: LoadUser): Promise<Redeemed> {
    const [username, expiry = ''] = parts;
    const signature = parts.at(-1) ?? '';
    // Older versions of Spring do not name the algorithm.
    const implied = signature.length === MD5_HEX_LENGTH ? 'MD5' : 'SHA256';
    const algorithm = parts.length === 4 ? parts[2] : parts.length === 3 ? implied : undefined;
    if (!username || !(algorithm === 'SHA256' || (algorithm === 'MD5' && this.#acceptMd5))) {
      throw new RememberMeAuthenticationException('It is malformed, or MD5 without acceptMd5');
    }
    if (!/^\d{1,15}$/.test(expiry) || Number(expiry) <= Date.now()) {
      throw new RememberMeAuthenticationException('It has expired');
    }
    const found = await loadUser(username);
    if (!secretsEqual(signature, this.#sign(algorithm, found.user, expiry))) {
      throw new RememberMeAuthenticationException('Its signature does not fit the password or key');
    }
    return { found, credential: this.#credentialOf(expiry) };
  }

  async inspect(parts: readonly string[], loadUser: LoadUser): Promise<Inspected> {
    const { found, credential } = await this.redeem(parts, loadUser);
    return { username: found.user.username, id: credential.id, state: 'current' };
  }

  /** The format has no place for an id or the time of issue. Its signed expiry stands for both. */
  #credentialOf(expiry: string): DeviceCredential {
    const expiresAt = Number(expiry);
    const signedInAt = expiresAt - this.#lifetimeSeconds * 1000;
    return { id: `signed until ${expiresAt}`, signedInAt, expiresAt };
  }

  #sign(algorithm: 'SHA256' | 'MD5', { username, password }: UserDetails, expiry: string): string {
    // Nothing could ever end such a cookie early.
    if (!password) throw new RememberMeAuthenticationException('The user has no password to sign');
    return createHash(algorithm)
      .update([username, expiry, password, this.#key].join(':'))
      .digest('hex');
  }
}
