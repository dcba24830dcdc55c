// How each database is made to compare a column as the check on a record compares a field.
import type { SqlDialect } from '../../../storage/sql/index.js';
import { PolicyError } from '../policy-error.js';
import { type ListTest, OPPOSITE, type OrderTest, SIGNS } from '../tree.js';
import { type ColumnPiece, joined, type Pieces, type SqlParameter } from './pieces.js';

/** What decides how values are written. */
export interface SqlFlavor {
  readonly dialect: SqlDialect;
  /** Whether the target converts each value to the form that its column stores. */
  readonly encodesValues?: boolean;
}

/** Whether dates are compared as numbers of milliseconds, since SQLite has no type for them. */
export function comparesMilliseconds({ dialect, encodesValues }: SqlFlavor): boolean {
  return dialect === 'sqlite' && !encodesValues;
}

/** The SQL of one test of a value, in parentheses. */
export function comparison<Table>(
  test: ListTest | OrderTest,
  column: ColumnPiece<Table>,
  flavor: SqlFlavor,
): Pieces<Table> {
  if (test.type === 'ObjectId') {
    throw new PolicyError('untranslatable', `SQL cannot compare "${test.field}" with an ObjectId.`);
  }
  const given = (test.kind === 'in' ? test.values : [test.value]) as readonly SqlParameter[];
  const values = given.map((value) => parameter(value, column, flavor));
  const isTime = test.type === 'date' && comparesMilliseconds(flavor);
  const left = isTime ? milliseconds(column) : [column];
  if (test.kind === 'in' && test.negated && values.length === 1 && flavor.dialect === 'postgres') {
    // It means the same as the last line here, and is quicker to plan.
    return [
      '(',
      test.type === 'text' ? exactText(column) : left,
      ' IS DISTINCT FROM ',
      values,
      ')',
    ];
  }
  let condition: Pieces<Table>;
  if (test.kind === 'order') {
    const sign = SIGNS[test.negated ? OPPOSITE[test.operator] : test.operator];
    condition = [left, ` ${sign} `, values];
  } else if (test.type === 'text') {
    condition = textComparison(column, values, test.negated, flavor.dialect);
  } else {
    condition = isAmong(left, values, test.negated);
    // MySQL finds 0 equal to any text that is no number. Only a text column has a character set.
    if (flavor.dialect === 'mysql' && !test.negated) {
      condition = [condition, ' AND CHARSET(', column, ") = 'binary'"];
    }
  }
  return test.negated ? ['(', column, ' IS NULL OR ', condition, ')'] : ['(', condition, ')'];
}

function parameter<Table>(
  value: SqlParameter,
  column: ColumnPiece<Table>,
  flavor: SqlFlavor,
): Pieces<Table> {
  const isStoredAsNumber = typeof value === 'boolean' || typeof value === 'object';
  if (isStoredAsNumber && comparesMilliseconds(flavor)) {
    return [{ value: Number(value), for: column }];
  }
  const piece = { value, for: column };
  const isNumber = typeof value === 'number' || typeof value === 'bigint';
  if (!isNumber || flavor.dialect !== 'postgres') return [piece];
  // PostgreSQL would give the parameter the column's type, which may be too narrow for it.
  const isWhole = typeof value === 'bigint' || Number.isInteger(value);
  return ['CAST(', piece, isWhole ? ' AS BIGINT)' : ' AS NUMERIC)'];
}

/** A date in SQLite, which may be text in several forms or a number of milliseconds. */
function milliseconds<Table>(column: ColumnPiece<Table>): Pieces<Table> {
  const fromText = ['ROUND((JULIANDAY(', column, ') - 2440587.5) * 86400000)'];
  return ['CASE TYPEOF(', column, ") WHEN 'text' THEN ", fromText, ' ELSE ', column, ' END'];
}

function isAmong<Table>(
  left: Pieces<Table>,
  values: readonly Pieces<Table>[],
  negated: boolean,
): Pieces<Table> {
  if (values.length === 1) return [left, negated ? ' <> ' : ' = ', values];
  return [left, negated ? ' NOT IN (' : ' IN (', joined(values, ', '), ')'];
}

/** The column's own comparison lets an index find the rows; a second, by bytes, makes it exact. */
function textComparison<Table>(
  column: ColumnPiece<Table>,
  values: readonly Pieces<Table>[],
  negated: boolean,
  dialect: SqlDialect,
): Pieces<Table> {
  const exact = exactComparison(column, values, negated, dialect);
  if (negated) return exact;
  const indexed = isAmong([column], values, false);
  if (dialect !== 'postgres') return [indexed, ' AND ', exact];
  // The planner takes "IS NOT NULL" to pass nearly every row, as this does. It would count a second
  // plain comparison as a second filter, expect too few rows, and sort them all for one page.
  return [indexed, ' AND NULLIF(', exact, ', FALSE) IS NOT NULL'];
}

function exactComparison<Table>(
  column: ColumnPiece<Table>,
  values: readonly Pieces<Table>[],
  negated: boolean,
  dialect: SqlDialect,
): Pieces<Table> {
  if (dialect === 'sqlite') return isAmong([column, ' COLLATE BINARY'], values, negated);
  if (dialect === 'postgres') return isAmong(exactText(column), values, negated);
  const bytesOf = (text: Pieces<Table>): Pieces<Table> => [
    'CAST(CONVERT(',
    text,
    ' USING utf8mb4) AS BINARY)',
  ];
  return isAmong(bytesOf([column]), values.map(bytesOf), negated);
}

/** A column of PostgreSQL as plain text, whatever its collation, and even if it is citext. */
function exactText<Table>(column: ColumnPiece<Table>): Pieces<Table> {
  return ['CAST(', column, ' AS TEXT) COLLATE "C"'];
}
