/** How many entries one user may have in one store, so that no account can fill it. */
export const MAX_ENTRIES_PER_USER = 1000;

/** How much one user's entries in one store may hold: characters in memory, bytes in Redis. */
export const MAX_SIZE_PER_USER = 8 * 1024 * 1024;
