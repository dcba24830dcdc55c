import { checkOptions, integerOption } from '../../../plugin/index.js';
import type { SqlDialect } from '../../../storage/sql/index.js';
import { type PolicyFilter, treeOf } from '../filter.js';
import { asText, quotedName, type SqlParameter } from '../sql/pieces.js';
import { dialectOption, MAPPING_OPTIONS, sourceOf, type TableMapping } from '../sql/source.js';
import { writeSql } from '../sql/writer.js';

/** Options of `toKysely`, and of `toSql`. `table` is the name or alias that the query uses. */
export interface SqlOptions<T> extends TableMapping<T> {
  /** MariaDB is `mysql`. */
  readonly dialect: SqlDialect;
}

/** Options of `toSql`. */
export interface ToSqlOptions<T> extends SqlOptions<T> {
  /** Writes `$1`, `$2` and so on from this number, as `pg` takes them. Default: `?` for each. */
  readonly numberFrom?: number;
}

/** A condition for a `WHERE`, in parentheses, and one parameter for each placeholder. */
export interface SqlCondition {
  readonly sql: string;
  readonly parameters: SqlParameter[];
}

/** The filter as SQL, for a `SELECT`, an `UPDATE` or a `DELETE`. */
export function toSql<T>(filter: PolicyFilter<T>, options: ToSqlOptions<NoInfer<T>>): SqlCondition {
  checkOptions('toSql', options, [...MAPPING_OPTIONS, 'dialect', 'numberFrom']);
  const dialect = dialectOption(options.dialect);
  const first = integerOption('numberFrom', options.numberFrom, 0);
  const parameters: SqlParameter[] = [];
  const sql = asText(writeSql(treeOf(filter, 'toSql'), sourceOf(options), { dialect }), {
    name: (name) => quotedName(name, dialect),
    parameter({ value }) {
      const index = parameters.push(value) - 1;
      return first === 0 ? '?' : `$${first + index}`;
    },
  });
  return { sql, parameters };
}
