import type { SqlDialect } from '../../../storage/sql/index.js';
import { choiceOption, checkOptions, booleanOption } from '../../../plugin/index.js';
import { ConfigurationError } from '../../../core/index.js';
import type { FieldName, RelatedRecord, RelationName } from '../condition.js';
import { PolicyError } from '../policy-error.js';

/** Where the records of one type are kept. */
export interface TableMapping<T, Table = string> {
  readonly table: Table;
  /** The columns whose names differ from their fields'. */
  readonly columns?: { readonly [Field in FieldName<T>]?: string };
  /** Each relation that the rules name. */
  readonly relations?: {
    readonly [Field in RelationName<T>]?: RelationMapping<RelatedRecord<T[Field]>, Table>;
  };
}

/** A related table, and how its rows are tied to ours. */
export interface RelationMapping<T, Table = string> extends TableMapping<T, Table> {
  /** Their column: ours. With `through`, theirs: the join table's. */
  readonly on: Readonly<Record<string, string>>;
  /** The join table of a many-to-many relation, with its column: ours. */
  readonly through?: { readonly table: Table; readonly on: Readonly<Record<string, string>> };
  /**
   * Says that few related rows pass for any one caller, as with shares. PostgreSQL then finds those
   * first, and can use an index for each side of an `OR`. Default: false.
   */
  readonly selective?: boolean;
}

/** A table, as the writer of SQL asks about it. */
export interface Source<Table> {
  readonly table: Table;
  columnOf(field: string): string;
  relationOf(field: string): Relation<Table>;
}

/** One step from a table to the next. */
export interface Join<Table> {
  readonly table: Table;
  readonly on: readonly (readonly [theirs: string, ours: string])[];
}

/** The way to a related table. */
export interface Relation<Table> {
  readonly source: Source<Table>;
  readonly on: Join<Table>['on'];
  readonly through: Join<Table> | undefined;
  readonly selective: boolean;
  /** A column that is null in the rows that count, where others are only marked as deleted. */
  readonly deletedAt?: string | undefined;
}

/** A mapping, without the type of its record. */
export interface LooseMapping<Table> {
  readonly table: Table;
  readonly columns?: Readonly<Record<string, string | undefined>>;
  readonly relations?: Readonly<Record<string, unknown>>;
}

/** The names in `TableMapping`. */
export const MAPPING_OPTIONS = ['table', 'columns', 'relations'];

/** Reads a mapping. Relations are read when they are needed, so one may lead back to itself. */
export function sourceOf<Table>(mapping: LooseMapping<Table>): Source<Table> {
  const { table, columns = {}, relations = {} } = mapping;
  if (!table) throw new ConfigurationError('Each table of a filter needs the option "table".');
  return {
    table,
    columnOf: (field) => (Object.hasOwn(columns, field) ? columns[field] : undefined) ?? field,
    relationOf(field) {
      if (Object.hasOwn(relations, field)) {
        return relationOf(field, relations[field] as RelationMapping<object, Table>);
      }
      throw new PolicyError(
        'untranslatable',
        `A rule names the relation "${field}". Add it to "relations", with its table and "on".`,
      );
    },
  };
}

function relationOf<Table>(field: string, given: RelationMapping<object, Table>): Relation<Table> {
  checkOptions(`The relation ${field}`, given, [...MAPPING_OPTIONS, 'on', 'through', 'selective']);
  const { on, through } = given;
  if (through) checkOptions(`The join table of ${field}`, through, ['table', 'on']);
  return {
    source: sourceOf(given),
    on: pairsOf(field, on),
    through: through && { table: through.table, on: pairsOf(field, through.on) },
    selective: booleanOption('selective', given.selective, false),
  };
}

/** With no pair, every row of the other table would count as related. */
function pairsOf(field: string, on: unknown): Join<unknown>['on'] {
  const pairs = typeof on === 'object' && !Array.isArray(on) ? Object.entries(on ?? {}) : [];
  if (pairs.length > 0 && pairs.every(([, ours]) => typeof ours === 'string')) return pairs;
  throw new ConfigurationError(
    `The relation ${field} needs "on", with their column and ours: { document_id: 'id' }.`,
  );
}

/** Reads a `dialect` option, which has no default. */
export function dialectOption(value: unknown): SqlDialect {
  return choiceOption('dialect', value ?? null, ['postgres', 'mysql', 'sqlite']);
}
