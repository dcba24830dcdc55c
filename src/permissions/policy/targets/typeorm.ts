import { ConfigurationError } from '../../../core/index.js';
import type { SqlDialect } from '../../../storage/sql/index.js';
import { type PolicyFilter, treeOf } from '../filter.js';
import { PolicyError } from '../policy-error.js';
import { asText, quotedName } from '../sql/pieces.js';
import { writeSql } from '../sql/writer.js';
import { type ClauseList, pinFilter } from './pinned-filters.js';
import { type EntityMetadata, EntitySources } from './typeorm-metadata.js';

/** One of TypeORM's query builders, by its shape. */
export interface TypeOrmQuery {
  readonly expressionMap: object;
  andWhere(condition: string): unknown;
  setParameter(name: string, value: unknown): unknown;
}

interface Clause {
  readonly type: string;
  readonly condition: unknown;
}

interface ExpressionMap {
  readonly wheres: Clause[];
  readonly mainAlias?: { name: string; hasMetadata: boolean; metadata: EntityMetadata };
  /** False in an update or a delete, which has no alias. */
  readonly aliasNamePrefixingEnabled: boolean;
  clone(): this;
}

interface Builder {
  readonly expressionMap: ExpressionMap;
  readonly dataSource?: Builder['connection'];
  readonly connection: {
    readonly options: { readonly type: string };
    readonly driver: { preparePersistentValue(value: unknown, column: object): unknown };
  };
}

const DIALECTS: Partial<Record<string, SqlDialect>> = {
  postgres: 'postgres',
  mysql: 'mysql',
  mariadb: 'mysql',
  sqlite: 'sqlite',
  'better-sqlite3': 'sqlite',
};

const WHERES: ClauseList<ExpressionMap, Clause> = {
  property: 'wheres',
  isCondition: () => true,
  enclose: (condition) => ({ type: 'and', condition: { operator: 'brackets', condition } }),
};

// A subquery's parameters are merged into its parent's, so no two filters may share a name.
let filterCount = 0;

/**
 * Limits a TypeORM query to the filter, and gives the query back. Columns and relations come from
 * the entity. No `orWhere` escapes the filter, and no `where` replaces it.
 */
export function toTypeOrm<Query extends TypeOrmQuery>(
  filter: PolicyFilter<unknown>,
  query: Query,
): Query {
  const tree = treeOf(filter, 'toTypeOrm');
  const builder = query as unknown as Builder;
  const alias = builder?.expressionMap?.mainAlias;
  if (!alias?.hasMetadata || !Array.isArray(builder.expressionMap.wheres)) {
    throw new ConfigurationError(
      "toTypeOrm takes a query on an entity, such as repository.createQueryBuilder('document').",
    );
  }
  const { options, driver } = builder.dataSource ?? builder.connection;
  const dialect = DIALECTS[options.type];
  if (!dialect) throw new PolicyError('untranslatable', `toTypeOrm cannot write ${options.type}.`);

  const prefix = `wardkeep_${++filterCount}_`;
  const write = (table: string): Clause => {
    const sources = new EntitySources();
    const source = sources.sourceOf(alias.metadata, table);
    let count = 0;
    const condition = asText(writeSql(tree, source, { dialect, encodesValues: true }), {
      name: (name) => quotedName(name, dialect),
      parameter({ value, for: column }) {
        const name = prefix + count++;
        query.setParameter(name, driver.preparePersistentValue(value, sources.columnAt(column)));
        return `:${name}`;
      },
    });
    return { type: 'and', condition };
  };
  // The builder may yet become an update or a delete. Both forms have the same parameters.
  const [withAlias, withoutAlias] = [write(alias.name), write(alias.metadata.tablePath)];
  pinFilter(builder.expressionMap, WHERES, (map) =>
    map.aliasNamePrefixingEnabled ? withAlias : withoutAlias,
  );
  return query;
}
