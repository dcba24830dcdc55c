// What the page says when something fails. The API's own words are written for programmers.

export const TOKEN_ENDED = 'You have been signed out. Sign in again to go on.';
export const UNREACHABLE = 'The server could not be reached. Check your connection and try again.';
export const UNEXPECTED = 'Something went wrong. Try again in a moment.';
export const SIGNED_OUT_HERE_ONLY =
  'You are signed out in this browser, but the server could not confirm it.';

const BY_CODE = new Map([
  ['bad_credentials', 'The login or the password is wrong, or the account is not active.'],
  ['invalid_token', TOKEN_ENDED],
  [
    'invalid_reset_key',
    'This link has been used or has expired. Ask for a new one under “Sign in”.',
  ],
  [
    'invalid_activation_key',
    'This link has been used or has expired. If you opened it before, you can sign in.',
  ],
  ['error.userexists', 'That login is taken.'],
  ['error.emailexists', 'That e-mail address is taken.'],
]);

const FIELDS = new Map([
  ['login', 'The login'],
  ['username', 'The login or e-mail address'],
  ['email', 'The e-mail address'],
  ['password', 'The password'],
  ['currentPassword', 'The current password'],
  ['newPassword', 'The new password'],
  ['firstName', 'The first name'],
  ['lastName', 'The last name'],
  ['key', 'The key in the link'],
]);

/** An error whose message is fit to show. */
export class Notice extends Error {
  constructor(message, code) {
    super(message);
    this.code = code;
  }
}

/** Puts a refusal into words. `problem` is its JSON body, or empty if it had none. */
export function explain({ status, headers }, problem) {
  if (status === 429) {
    const minutes = Math.ceil(headers.get('Retry-After') / 60) || 1;
    return `Too many attempts. Try again in ${minutes === 1 ? 'a minute' : `${minutes} minutes`}.`;
  }
  if (status === 403) return 'You are not allowed to do that.';
  if (status > 500) return 'The service is unavailable. Try again in a moment.';
  if (status === 500) return UNEXPECTED;
  if (problem.fieldErrors) {
    // A field can break several rules at once, and one is enough to read.
    const faults = new Map(problem.fieldErrors.map(({ field, message }) => [field, message]));
    return [...faults]
      .map(([field, fault]) => `${FIELDS.get(field) ?? 'A value'} ${fault}.`)
      .join(' ');
  }
  return BY_CODE.get(problem.code ?? problem.message) ?? problem.detail ?? UNEXPECTED;
}
