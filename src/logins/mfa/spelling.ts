import { InternalAuthenticationServiceException } from '../../core/index.js';
import type { LoginContext } from '../../plugin/index.js';

/**
 * Factors belong to a name. A store that ignores letter case and gives back the name as it was
 * typed would let `ANN` in without `ann`'s factor, so its users are not allowed to rely on one.
 */
export async function checkOneSpelling(users: LoginContext['users'], name: string): Promise<void> {
  const spelling = name === name.toUpperCase() ? name.toLowerCase() : name.toUpperCase();
  const twin = spelling === name ? undefined : await users.find(spelling);
  if (!twin?.user.password || twin.user.username === name) return;
  // Hashes are salted, so an equal one is the same account's.
  if (twin.user.password !== (await users.find(name))?.user.password) return;
  if ((await twin.authenticate()).name === name) return;
  throw new InternalAuthenticationServiceException(
    'The user store gives one account under several spellings, which would skip its second ' +
      'factor. Have it give the stored username, not the one that it was asked for.',
  );
}
