import { type Claims, invalidToken } from './token-verifier.js';

const ACCESS_TOKEN_TYPE = /^(?:application\/)?at\+jwt$/i;
const PLAIN_TYPE = /^(?:application\/)?jwt$/i;

/** When a token may be used, in milliseconds since 1970, clock tolerance included. */
export interface Validity {
  readonly notBefore: number;
  readonly expiresAt: number;
}

/** Reads `nbf` and `exp`. A token with no `exp` is refused. */
export function validityOf({ exp, nbf = 0 }: Claims, toleranceSeconds: number): Validity {
  if (!isTime(exp)) throw invalidToken('The token has no expiry time');
  if (!isTime(nbf)) throw invalidToken("The token's nbf is not a time");
  return { notBefore: (nbf - toleranceSeconds) * 1000, expiresAt: (exp + toleranceSeconds) * 1000 };
}

/** Refuses a token outside its time. */
export function checkValidity({ notBefore, expiresAt }: Validity): void {
  const now = Date.now();
  if (now >= expiresAt) throw invalidToken('The token has expired');
  if (now < notBefore) throw invalidToken('The token is not valid yet');
}

/** Whether a claim is a time. JSON can spell infinity, as `1e999`. */
export function isTime(value: unknown): value is number {
  return Number.isFinite(value);
}

/** Refuses a token whose `aud` names none of `audiences`. */
export function checkAudience({ aud }: Claims, audiences: readonly string[]): void {
  const named: readonly unknown[] = Array.isArray(aud) ? aud : [aud];
  if (!audiences.some((audience) => named.includes(audience))) {
    throw invalidToken("The token's audience is missing or wrong");
  }
}

/** Whether the header says that this is an access token (RFC 9068). */
export function hasAccessTokenType({ typ }: Claims): boolean {
  return typeof typ === 'string' && ACCESS_TOKEN_TYPE.test(typ);
}

/** Refuses a header that names another kind of token: one key may also sign a `logout+jwt`, say. */
export function checkType(header: Claims): void {
  const { typ = 'JWT' } = header;
  if ((typeof typ === 'string' && PLAIN_TYPE.test(typ)) || hasAccessTokenType(header)) return;
  throw invalidToken("The token's type is not an access token's");
}

/** The user name in a claim's value. */
export function usernameIn(value: unknown): string {
  if (typeof value === 'string' && value !== '') return value;
  throw invalidToken('The token names no user');
}

/** Freezes parsed JSON all the way down, so that requests can share it. */
export function deepFreeze<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  for (const child of Object.values(value)) deepFreeze(child);
  return Object.freeze(value);
}
