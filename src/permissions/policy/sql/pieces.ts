import { ConfigurationError } from '../../../core/index.js';
import type { SqlDialect } from '../../../storage/sql/index.js';

/** What a filter's parameter can be. */
export type SqlParameter = string | number | bigint | boolean | Date;

/** A table in a statement. The query's own has no alias of ours. */
export interface TableUse<Table> {
  readonly table: Table;
  readonly alias: string | undefined;
}

/** A column of one use of a table. */
export interface ColumnPiece<Table> {
  readonly column: string;
  readonly of: TableUse<Table>;
}

/** A parameter, and the column that it is compared with. */
export interface ValuePiece<Table> {
  readonly value: SqlParameter;
  readonly for: ColumnPiece<Table>;
}

/** A `SELECT`, in parentheses. */
export interface SubqueryPiece<Table> {
  readonly select: Piece<Table>;
  readonly from: TableUse<Table> & { readonly alias: string };
  /** Whether to read the table through `(SELECT * FROM table)`. */
  readonly derived: boolean;
  readonly where: Pieces<Table>;
}

/** A part of a condition. A string is SQL of our own, never a name or a value. */
export type Piece<Table> = string | ColumnPiece<Table> | ValuePiece<Table> | SubqueryPiece<Table>;

/** A condition in SQL, before a target has written its names and parameters. Nesting means nothing. */
export type Pieces<Table> = readonly (Piece<Table> | Pieces<Table>)[];

/** The pieces in order, without the nesting. */
export function flattened<Table>(pieces: Pieces<Table>, all: Piece<Table>[] = []): Piece<Table>[] {
  for (const piece of pieces) {
    if (Array.isArray(piece)) flattened(piece as Pieces<Table>, all);
    else all.push(piece as Piece<Table>);
  }
  return all;
}

/** How a target that takes text writes names and parameters. */
export interface TextStyle {
  /** Writes a table's or a column's name. It is called in the order of the text. */
  name(name: string): string;
  /** Takes a parameter, and gives its placeholder. */
  parameter(piece: ValuePiece<string>): string;
}

/** Writes a condition as text. */
export function asText(pieces: Pieces<string>, style: TextStyle): string {
  let text = '';
  for (const piece of pieces) {
    if (typeof piece === 'string') text += piece;
    else if (Array.isArray(piece)) text += asText(piece as Pieces<string>, style);
    else text += textOf(piece as Exclude<Piece<string>, string>, style);
  }
  return text;
}

function textOf(piece: Exclude<Piece<string>, string>, style: TextStyle): string {
  if ('value' in piece) return style.parameter(piece);
  if ('column' in piece) {
    return `${tableName(piece.of.alias ?? piece.of.table, style)}.${style.name(piece.column)}`;
  }
  const select = asText([piece.select], style);
  const table = tableName(piece.from.table, style);
  const from = piece.derived ? `(SELECT * FROM ${table})` : table;
  const alias = style.name(piece.from.alias);
  return `(SELECT ${select} FROM ${from} ${alias} WHERE ${asText(piece.where, style)})`;
}

function tableName(table: string, style: TextStyle): string {
  const dot = table.indexOf('.');
  if (dot < 0) return style.name(table);
  return `${style.name(table.slice(0, dot))}.${tableName(table.slice(dot + 1), style)}`;
}

/** Refuses a name that a driver's search for placeholders could misread. */
export function checkedName(name: string): string {
  if (/^[^\0?:\\]+$/.test(name)) return name;
  throw new ConfigurationError(`${JSON.stringify(name)} cannot name a table or a column.`);
}

/** A name in the quotes of its dialect. */
export function quotedName(name: string, dialect: SqlDialect): string {
  const quote = dialect === 'mysql' ? '`' : '"';
  const escaped = name.includes(quote) ? name.replaceAll(quote, quote + quote) : name;
  return quote + checkedName(escaped) + quote;
}

/** The parts with `separator` between them. */
export function joined<Table>(parts: readonly Pieces<Table>[], separator: string): Pieces<Table> {
  return parts.map((part, index) => (index === 0 ? part : [separator, part]));
}
