const MAX_USERNAME_LENGTH = 256;
const MAX_PASSWORD_LENGTH = 4096;
const IGNORED_BY_DIRECTORIES =
  /^ | $| {2}|[^\S ]|[\p{Cc}\p{Cf}\p{Cs}\p{Default_Ignorable_Code_Point}\u1806\ufffc]/u;

/**
 * Whether a name may be sent. Directories ignore extra spaces, invisible characters and Unicode
 * variants (RFC 4518), so one account has endless spellings, which anything that counts guesses by
 * name could take for different accounts. Only the plain spelling is let through, in any letter case.
 */
export function isUsableName(name: unknown): name is string {
  return (
    typeof name === 'string' &&
    name !== '' &&
    name.length <= MAX_USERNAME_LENGTH &&
    !IGNORED_BY_DIRECTORIES.test(name) &&
    name === name.normalize('NFKC')
  );
}

/** Whether a password may be sent. An empty one binds anonymously, and a NUL may end one early. */
export function isUsablePassword(password: unknown): password is string {
  return (
    typeof password === 'string' &&
    password !== '' &&
    password.length <= MAX_PASSWORD_LENGTH &&
    !password.includes('\0')
  );
}
