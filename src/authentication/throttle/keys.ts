import { hashSecret } from '../../core/secrets.js';
import { MAX_USERNAME_LENGTH } from '../../core/user-details.js';

const ASCII = [...'0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'AE', 'OE', 'SS'].sort();
let looseOrder: Intl.Collator | undefined;

/** One form for the spellings that a database or directory may take for the same name. */
export function foldName(username: string): string {
  // Padding a name this far buys one more count, which all such names share.
  if (username.length > MAX_USERNAME_LENGTH) return '';
  const folded = username
    .normalize('NFKD')
    .slice(0, 4 * MAX_USERNAME_LENGTH)
    .toLowerCase()
    .toUpperCase()
    .replace(/[^\0-\x7f]/gu, asciiTwin)
    .replace(/[\s\p{M}\p{Cc}\p{Default_Ignorable_Code_Point}]/gu, '');
  // ß has become SS, and some collations take it for one s.
  return folded.replace(/S+/g, 'S');
}

/** Unicode collations, MySQL's default among them, take ø for o and a digit of any script for ours. */
function asciiTwin(character: string): string {
  looseOrder ??= new Intl.Collator('en', { sensitivity: 'base' });
  for (let [low, high] = [0, ASCII.length]; low < high;) {
    const middle = (low + high) >> 1;
    const candidate = ASCII[middle] ?? '';
    const order = looseOrder.compare(character, candidate);
    if (order === 0) return candidate;
    if (order < 0) high = middle;
    else low = middle + 1;
  }
  return character;
}

/** A key of fixed length that shows no name, since people type passwords into the name field. */
export function counterKey(scope: string, ...parts: string[]): string {
  return `v1:${scope}:${hashSecret(JSON.stringify(parts)).slice(0, 32)}`;
}
