import { MAX_USERNAME_LENGTH } from '../../../core/user-details.js';
import type { SqlDialect, SqlValue } from '../database.js';
import { isStorableText } from '../values.js';

const looseOrder = new Intl.Collator('en', { sensitivity: 'base' });

/** Whether a table could hold this name. One that it could not is never sent to the database. */
export function isPossibleName(name: unknown): name is string {
  return (
    typeof name === 'string' &&
    name !== '' &&
    name.length <= MAX_USERNAME_LENGTH &&
    isStorableText(name)
  );
}

/** Names are the same if they differ in letter case at most. */
export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase();
}

/** Whether different names would be equal in MySQL, which ignores accents and closing spaces. */
export function looksAlike(a: string, b: string): boolean {
  // The `general` collations also equate ß with s, ı with i, and all characters beyond U+FFFF.
  const general = (name: string) =>
    name
      .replaceAll('ß', 's')
      .replaceAll('ı', 'i')
      .replace(/[^\0-\uffff]/gu, '\ufffd');
  const [left, right] = [a.trimEnd(), b.trimEnd()];
  return (
    !sameName(a, b) &&
    (looseOrder.compare(left, right) === 0 ||
      looseOrder.compare(general(left), general(right)) === 0)
  );
}

/** The item with exactly this name, or else the only one that has it in another letter case. */
export function pickByName<T>(
  items: readonly T[],
  name: string,
  nameOf: (item: T) => string,
): T | undefined {
  const exact = items.filter((item) => nameOf(item) === name);
  const found = exact.length > 0 ? exact : items.filter((item) => sameName(nameOf(item), name));
  return found.length === 1 ? found[0] : undefined;
}

/** A piece of a WHERE clause. */
export interface Condition {
  readonly sql: string;
  readonly parameters: readonly SqlValue[];
}

/** Holds for the name in any letter case. It may hold for more, so check the rows that it gives. */
export function nameLike(dialect: SqlDialect, column: string, name: string): Condition {
  if (dialect === 'mysql') return { sql: `${column} = ?`, parameters: [name] };
  const letters = [...name].map(casesOf);
  if (letters.every((cases) => cases.length === 1 || cases.every((one) => one < '\x80'))) {
    return { sql: `lower(${column}) = lower(?)`, parameters: [name] };
  }
  // lower() knows only ASCII in SQLite, and in PostgreSQL under the C locale.
  const pattern = (literal: (character: string) => string) =>
    letters
      .map((cases) => (cases.length > 1 ? `[${cases.join('')}]` : literal(cases.join(''))))
      .join('');
  if (dialect === 'sqlite') {
    return {
      sql: `${column} glob ?`,
      parameters: [pattern((one) => one.replace(/[*?[]/, '[$&]'))],
    };
  }
  const regex = pattern((one) => one.replace(/[\\^$.*+?()[\]{}|]/, '\\$&'));
  return { sql: `cast(${column} as text) ~ ?`, parameters: [`^${regex}$`] };
}

/** Holds for this name alone, whatever the column's collation. */
export function nameIs(dialect: SqlDialect, column: string, name: string): Condition {
  if (dialect !== 'mysql') return { sql: `${column} = ?`, parameters: [name] };
  const bytes = (text: string) => `cast(convert(${text} using utf8mb4) as binary)`;
  // The first comparison can use the index.
  return { sql: `${column} = ? and ${bytes(column)} = ${bytes('?')}`, parameters: [name, name] };
}

function casesOf(character: string): string[] {
  const cases = new Set([character, character.toLowerCase(), character.toUpperCase()]);
  if (cases.has('Σ')) cases.add('σ').add('ς');
  return [...cases].filter((one) => [...one].length === 1);
}
