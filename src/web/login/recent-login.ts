import type { Authentication } from '../../core/authentication.js';
import {
  AccessDeniedException,
  FactorRequiredException,
  InsufficientAuthenticationException,
} from '../../core/exceptions.js';
import { factsOf } from '../../core/identity/trust-level.js';
import type { ChainBuilder } from '../chain-builder.js';

/**
 * Throws unless `user` has given a credential within `maxAgeSeconds`. It asks for what they signed
 * in with, since they may have no password.
 */
export function requireRecentLogin(
  { mechanisms }: Pick<ChainBuilder, 'mechanisms'>,
  user: Authentication,
  maxAgeSeconds: number,
): void {
  const { level, factors, signedInAt = 0, actor, delegated } = factsOf(user);
  if (actor || delegated) throw new AccessDeniedException('This takes the user in person');
  if (level !== 'full') throw new InsufficientAuthenticationException();
  const times = factors.length === 0 ? [signedInAt] : factors.map(({ at }) => at);
  if (times.some((at) => Date.now() - at <= maxAgeSeconds * 1000)) return;
  const offered = new Set(mechanisms.map(({ factor }) => factor));
  const used = factors.map(({ kind }) => kind).filter((kind) => offered.has(kind));
  if (used.length === 0) throw new InsufficientAuthenticationException();
  throw new FactorRequiredException(used, { maxAgeSeconds });
}
