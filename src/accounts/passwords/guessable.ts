// A list holds few passwords of 15 characters, since people make those by repeating or joining
// short ones. So this also knows the usual ways of doing that.

const RUNS = [
  'abcdefghijklmnopqrstuvwxyz0123456789',
  '0123456789'.repeat(7),
  '1234567890qwertyuiopasdfghjklzxcvbnm',
  '1qaz2wsx3edc4rfv5tgb6yhn7ujm8ik,9ol.0p;/',
  '1q2w3e4r5t6y7u8i9o0p',
].flatMap((run) => [run, [...run].reverse().join('')]);

/** Longer passwords are checked as a whole only. */
const MAX_SPLIT_LENGTH = 64;
/** A unit of this length, repeated, is no better than the unit. */
const MAX_WEAK_UNIT_LENGTH = 7;
/** What people add to a word to meet a rule: a year, or `1!`. */
const FILLER = /^[^\p{L}]{1,5}$/u;

let commonPasswords: Promise<ReadonlySet<string>> | undefined;

/** The form in which passwords and words are compared. */
export function fold(text: string): string {
  return text.normalize('NFKC').toLowerCase();
}

/**
 * Whether a password is a common one, a run of keys, a repetition or one of `words`, alone or
 * joined to one more of these. `words` must be folded.
 */
export async function isGuessable(
  password: string,
  words: readonly ReadonlySet<string>[],
): Promise<boolean> {
  commonPasswords ??= import('./common-passwords.js').then(
    ({ COMMON_PASSWORDS }) => new Set(COMMON_PASSWORDS.trim().split(/\s/)),
  );
  const lists = [await commonPasswords, ...words];
  const isKnown = (part: string): boolean =>
    lists.some((list) => list.has(part)) || RUNS.some((run) => run.includes(part));
  const isWeak = (part: string): boolean => {
    const unit = part.slice(0, (part + part).indexOf(part, 1));
    const isRepeated = unit.length < part.length;
    return (
      isKnown(part) ||
      FILLER.test(part) ||
      (isRepeated && (unit.length <= MAX_WEAK_UNIT_LENGTH || isKnown(unit)))
    );
  };

  const whole = fold(password);
  if (isWeak(whole)) return true;
  if (whole.length > MAX_SPLIT_LENGTH) return false;
  for (let cut = 1; cut < whole.length; cut++) {
    if (isWeak(whole.slice(0, cut).trim()) && isWeak(whole.slice(cut).trim())) return true;
  }
  return false;
}
