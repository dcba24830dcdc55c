import type { AuthenticationManager } from '../../authentication/authentication-manager.js';
import type { Authentication } from '../../core/authentication.js';
import {
  InternalAuthenticationServiceException,
  ProviderNotFoundException,
  SecurityException,
} from '../../core/exceptions.js';

/** Asks any manager on a login filter's behalf. Anything but a verified token is a refusal. */
export async function verifyLogin(
  manager: AuthenticationManager,
  token: Authentication,
): Promise<Authentication> {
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
