import { ConfigurationError } from '../../../core/index.js';
import { checkOptions } from '../../../plugin/index.js';
import type { SqlDialect } from '../../../storage/sql/index.js';
import { type PolicyFilter, treeOf } from '../filter.js';
import { PolicyError } from '../policy-error.js';
import { type ColumnPiece, flattened, type Piece, type Pieces } from '../sql/pieces.js';
import { dialectOption, MAPPING_OPTIONS, sourceOf, type TableMapping } from '../sql/source.js';
import { writeSql } from '../sql/writer.js';

/** The two exports of `drizzle-orm` that a filter is built with, by their shape. */
export interface DrizzleOrm<Sql> {
  readonly sql: {
    raw(text: string): Sql;
    join(chunks: never[]): unknown;
    identifier(name: string): unknown;
    param(value: never, encoder: never): unknown;
  };
  aliasedTable(table: never, alias: string): unknown;
}

/** Options of `toDrizzle`. Tables are Drizzle's own objects, and columns go by their keys there. */
export interface DrizzleOptions<T, Sql> extends TableMapping<T, object> {
  /** `{ sql, aliasedTable }` from `drizzle-orm`. */
  readonly orm: DrizzleOrm<Sql>;
  /** MariaDB is `mysql`. */
  readonly dialect: SqlDialect;
}

/**
 * The filter as an argument for Drizzle's `where`. A second `where` replaces the first, so give a
 * condition of your own as `also`, where an `or` in it cannot escape the filter.
 */
export function toDrizzle<T, Sql>(
  filter: PolicyFilter<T>,
  options: DrizzleOptions<NoInfer<T>, Sql>,
  also?: NoInfer<Sql>,
): Sql {
  checkOptions('toDrizzle', options, [...MAPPING_OPTIONS, 'dialect', 'orm']);
  const flavor = { dialect: dialectOption(options.dialect), encodesValues: true };
  const { orm } = options;
  if (typeof orm?.sql?.join !== 'function' || typeof orm.aliasedTable !== 'function') {
    throw new ConfigurationError('toDrizzle needs orm: { sql, aliasedTable }, from drizzle-orm.');
  }
  const { sql } = orm;
  const join = (...chunks: unknown[]): Sql => sql.join(chunks as never[]) as Sql;
  const writeAll = (pieces: Pieces<object>): Sql =>
    sql.join(flattened(pieces).map(write) as never[]) as Sql;

  function write(piece: Piece<object>): unknown {
    if (typeof piece === 'string') return sql.raw(piece);
    if ('value' in piece) {
      return sql.param(piece.value as never, columnIn(piece.for.of.table, piece.for) as never);
    }
    if ('column' in piece) {
      const { table, alias } = piece.of;
      if (alias === undefined) return columnIn(table, piece);
      // `db.query` moves every column that it can see to the query's own table, so hide this one.
      const column = join(columnIn(orm.aliasedTable(table as never, alias), piece));
      return { getSQL: () => column, shouldOmitSQLParens: () => true };
    }
    const { select, from, derived, where } = piece;
    return join(
      writeAll(['(SELECT ', select, derived ? ' FROM (SELECT * FROM ' : ' FROM ']),
      from.table,
      sql.raw(derived ? ') ' : ' '),
      sql.identifier(from.alias),
      writeAll([' WHERE ', where, ')']),
    );
  }

  const ours = writeAll(writeSql(treeOf(filter, 'toDrizzle'), sourceOf(options), flavor));
  return also ? join(sql.raw('('), ours, sql.raw(' AND ('), also, sql.raw('))')) : ours;
}

function columnIn(table: unknown, { column }: ColumnPiece<object>): unknown {
  const found = (table as Record<string, { mapToDriverValue?: unknown } | undefined>)[column];
  if (typeof found?.mapToDriverValue === 'function') return found;
  throw new PolicyError(
    'untranslatable',
    `The Drizzle table has no column with the key "${column}". Check "columns" and "on".`,
  );
}
