import { PolicyError } from '../policy-error.js';
import type { ColumnPiece } from '../sql/pieces.js';
import type { Join, Relation, Source } from '../sql/source.js';

interface ColumnMetadata {
  readonly databaseName: string;
  readonly referencedColumn?: ColumnMetadata;
}

interface RelationMetadata {
  readonly isOwning: boolean;
  readonly inverseRelation?: RelationMetadata;
  readonly inverseEntityMetadata: EntityMetadata;
  readonly junctionEntityMetadata?: EntityMetadata;
  readonly joinColumns: readonly ColumnMetadata[];
  readonly inverseJoinColumns: readonly ColumnMetadata[];
}

/** What is read of TypeORM's description of an entity. */
export interface EntityMetadata {
  readonly name: string;
  readonly tablePath: string;
  readonly tableType: string;
  readonly deleteDateColumn?: ColumnMetadata;
  findColumnWithPropertyPathStrict(path: string): ColumnMetadata | undefined;
  findRelationWithPropertyPath(path: string): RelationMetadata | undefined;
}

/** Maps entities to tables, and remembers the columns that it was asked for. */
export class EntitySources {
  readonly #columns = new Map<string, ColumnMetadata>();

  /** An entity's table, which the query calls `table`. */
  sourceOf(entity: EntityMetadata, table = entity.tablePath): Source<string> {
    return {
      table,
      columnOf: (field) => {
        const column = entity.findColumnWithPropertyPathStrict(field);
        if (!column) refuse(`The entity ${entity.name} has no column "${field}".`);
        this.#columns.set(keyOf(table, column.databaseName), column);
        return column.databaseName;
      },
      relationOf: (field) => {
        const relation = entity.findRelationWithPropertyPath(field);
        if (!relation) refuse(`The entity ${entity.name} has no relation "${field}".`);
        return this.#relationOf(relation);
      },
    };
  }

  /** The description of a column that `columnOf` has named. */
  columnAt({ column, of }: ColumnPiece<string>): object {
    return this.#columns.get(keyOf(of.table, column)) as ColumnMetadata;
  }

  #relationOf(relation: RelationMetadata): Relation<string> {
    const { isOwning, inverseEntityMetadata: related } = relation;
    if (related.tableType === 'entity-child') {
      refuse(`A filter cannot follow a relation to ${related.name}, which shares its table.`);
    }
    const owner = (isOwning ? relation : relation.inverseRelation) as RelationMetadata;
    const { joinColumns, inverseJoinColumns, junctionEntityMetadata: junction } = owner;
    const common = {
      source: this.sourceOf(related),
      selective: false,
      // TypeORM loads no soft-deleted record into a relation, so the check would not see it.
      deletedAt: related.deleteDateColumn?.databaseName,
    };
    if (!junction) {
      const on = isOwning ? toReferenced(joinColumns) : toReferring(joinColumns);
      return { ...common, on, through: undefined };
    }
    const [ours, theirs] = isOwning
      ? [joinColumns, inverseJoinColumns]
      : [inverseJoinColumns, joinColumns];
    const through = { table: junction.tablePath, on: toReferring(ours) };
    return { ...common, on: toReferenced(theirs), through };
  }
}

/** The step into the table that has these foreign keys. */
function toReferring(keys: readonly ColumnMetadata[]): Join<string>['on'] {
  if (keys.length === 0) refuse('A relation of the entity has no join column.');
  return keys.map((key) => [
    key.databaseName,
    (key.referencedColumn as ColumnMetadata).databaseName,
  ]);
}

/** The step into the table that these foreign keys point at. */
function toReferenced(keys: readonly ColumnMetadata[]): Join<string>['on'] {
  return toReferring(keys).map(([key, referenced]) => [referenced, key]);
}

function keyOf(table: string, column: string): string {
  return `${table}\0${column}`;
}

function refuse(message: string): never {
  throw new PolicyError('untranslatable', message);
}
