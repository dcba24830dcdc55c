import { unstable_cache } from 'next/cache';
import { currentUser } from 'wardkeep';
import { salaries } from '../../../security.js';

async function byDirective() {
  'use cache';
  return currentUser()?.username ?? 'nobody';
}

const greet = unstable_cache(async (name) => `Hello ${name}`);

/** Ways to cache something, by name. */
export const cached = {
  user: unstable_cache(async () => `secret of ${currentUser().username}`),
  method: unstable_cache(() => salaries()),
  directive: byDirective,
  argument: () => greet(currentUser().username),
};
