import { ConfigurationError } from '../../../core/index.js';
import { checkOptions } from '../../../plugin/index.js';
import type { SqlDialect } from '../../../storage/sql/index.js';
import { type PolicyFilter, treeOf } from '../filter.js';
import { asText, checkedName } from '../sql/pieces.js';
import { MAPPING_OPTIONS, sourceOf, type TableMapping } from '../sql/source.js';
import { writeSql } from '../sql/writer.js';
import { type ClauseList, pinFilter } from './pinned-filters.js';

/** Knex's `QueryBuilder`, by its shape. */
export interface KnexQuery {
  whereRaw(sql: string): unknown;
}

interface Statement {
  readonly grouping: string;
  readonly [field: string]: unknown;
}

/** What is read of a builder beyond Knex's public interface. */
interface Builder {
  readonly _statements: Statement[];
  readonly client: { readonly dialect: string; raw(sql: string, bindings: unknown[]): unknown };
  clone(): this;
}

const DIALECTS: Partial<Record<string, SqlDialect>> = {
  postgresql: 'postgres',
  mysql: 'mysql',
  mariadb: 'mysql',
  sqlite3: 'sqlite',
};

const where = (type: string, value: unknown): Statement => ({
  grouping: 'where',
  type,
  value,
  not: false,
  bool: 'and',
});

const STATEMENTS: ClauseList<Builder, Statement> = {
  property: '_statements',
  isCondition: ({ grouping }) => grouping === 'where',
  enclose: (statements) =>
    where('whereWrapped', (inner: Builder) => void inner._statements.push(...statements)),
};

/**
 * Limits a Knex query to the filter, and gives the query back. No `orWhere`, earlier or later,
 * escapes it. `table` is the name or alias that the query uses.
 */
export function toKnex<T, Query extends KnexQuery>(
  filter: PolicyFilter<T>,
  options: TableMapping<NoInfer<T>>,
  query: Query,
): Query {
  checkOptions('toKnex', options, MAPPING_OPTIONS);
  const builder = query as unknown as Builder;
  const dialect = Array.isArray(builder?._statements) && DIALECTS[builder.client.dialect];
  if (!dialect) {
    throw new ConfigurationError(
      "toKnex takes a query, such as knex('documents'), on PostgreSQL, MySQL or SQLite.",
    );
  }
  const bindings: unknown[] = [];
  const sql = asText(writeSql(treeOf(filter, 'toKnex'), sourceOf(options), { dialect }), {
    // Knex writes the names, so that its `wrapIdentifier` option applies to them.
    name: (name) => (bindings.push(checkedName(name)), '??'),
    parameter: ({ value }) => (bindings.push(value), '?'),
  });
  const statement = where('whereRaw', builder.client.raw(sql, bindings));
  pinFilter(builder, STATEMENTS, () => statement);
  return query;
}
