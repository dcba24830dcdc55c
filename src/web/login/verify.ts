import type { Authentication } from '../../core/authentication.js';
import {
  ConfigurationError,
  InternalAuthenticationServiceException,
  ProviderNotFoundException,
  SecurityException,
} from '../../core/exceptions.js';
import type { Exchange } from '../exchange.js';
import { loginsOf } from '../session/session-support.js';

/** Asks the manager of the request's chain. Anything but a verified token is a refusal. */
export async function verifyLogin(
  { chain }: Exchange,
  token: Authentication,
): Promise<Authentication> {
  const { manager } = loginsOf(chain);
  if (!manager) {
    throw new ConfigurationError('context.verify() needs a chain with an authenticationManager().');
  }
  let result: Authentication | null;
  try {
    result = await manager.authenticate(token);
  } catch (cause) {
    if (cause instanceof SecurityException) throw cause;
    throw new InternalAuthenticationServiceException(undefined, { cause });
  }
  if (result?.authenticated !== true) throw new ProviderNotFoundException();
  return result;
}
