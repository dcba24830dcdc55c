import { ConfigurationError } from '../../../core/index.js';
import { checkOptions, textOption } from '../../../plugin/index.js';
import type { SqlDialect } from '../../../storage/sql/index.js';
import type { FieldName } from '../condition.js';
import { type PolicyFilter, treeOf } from '../filter.js';
import { PolicyError } from '../policy-error.js';
import { atAnyPrecision } from '../sql/dates.js';
import { dialectOption } from '../sql/source.js';
import {
  ALL,
  group,
  isGroup,
  type ListTest,
  negate,
  NONE,
  OPPOSITE,
  type OrderTest,
  related,
  type RelationTest,
  type Tree,
} from '../tree.js';

/** Options of `toPrisma`. A field of a related record goes by its path, as in `shares.username`. */
export interface PrismaOptions<T> {
  /** MariaDB is `mysql`. */
  readonly dialect: SqlDialect;
  /**
   * The fields and to-one relations that have no `?` in the schema. A denial has to let nulls pass,
   * and Prisma throws if it is asked about null in a field that cannot hold one.
   */
  readonly required?: readonly string[];
  /**
   * The text fields whose columns compare exactly; any other is refused, since Prisma cannot name a
   * collation. Default: none on MySQL, and all on PostgreSQL and SQLite.
   */
  readonly exactText?: readonly string[];
  /** Any field of the model but a boolean. "No record" is written with it. Default: `id`. */
  readonly idField?: FieldName<T>;
}

/** A `where` for Prisma. Join it with your own by `AND: [filter, yours]`. */
export interface PrismaWhere {
  AND: object[];
}

interface Settings {
  readonly required: readonly string[];
  /** Undefined for all. */
  readonly exactText: readonly string[] | undefined;
  readonly datesRestated?: boolean;
}

/** The filter as Prisma's `where`, for finding, updating or deleting. */
export function toPrisma<T>(
  filter: PolicyFilter<T>,
  options: PrismaOptions<NoInfer<T>>,
): PrismaWhere {
  checkOptions('toPrisma', options, ['dialect', 'required', 'exactText', 'idField']);
  const isMysql = dialectOption(options.dialect) === 'mysql';
  const idField = textOption('idField', options.idField) ?? 'id';
  const settings = {
    required: pathsOption('required', options.required) ?? [],
    exactText: pathsOption('exactText', options.exactText) ?? (isMysql ? [] : undefined),
  };
  const tree = withoutNeedlessTests(treeOf(filter, 'toPrisma'), '', settings.required);
  // Not `OR: []`, which matches every row once it is nested.
  if (tree === NONE) return { AND: [{ [idField]: { in: [] } }] };
  return { AND: tree === ALL ? [] : [where(tree, '', settings)] };
}

/** Answers here whether a required field or relation is null, since Prisma cannot be asked. */
function withoutNeedlessTests(tree: Tree, prefix: string, required: readonly string[]): Tree {
  if (isGroup(tree)) {
    return group(
      tree.kind,
      tree.parts.map((part) => withoutNeedlessTests(part, prefix, required)),
    );
  }
  const path = prefix + tree.field;
  const isRequired = required.includes(path);
  if (tree.kind === 'null' && isRequired) return tree.negated ? ALL : NONE;
  if (!('where' in tree)) return tree;
  const inner = withoutNeedlessTests(tree.where, `${path}.`, required);
  const alwaysHolds = tree.kind === 'is' && isRequired && inner === ALL;
  const test = alwaysHolds ? ALL : related(tree.kind, tree.field, inner);
  return tree.negated ? negate(test) : test;
}

function where(tree: Tree, prefix: string, settings: Settings): object {
  if (isGroup(tree)) {
    const parts = tree.parts.map((part) => where(part, prefix, settings));
    return parts.length === 0 ? {} : { [tree.kind.toUpperCase()]: parts };
  }
  if ('where' in tree) return relation(tree, prefix, settings);
  if (tree.kind === 'null') return { [tree.field]: tree.negated ? { not: null } : null };
  if (tree.type === 'date' && !settings.datesRestated) {
    return where(atAnyPrecision(tree), prefix, { ...settings, datesRestated: true });
  }
  const path = prefix + tree.field;
  const test = comparison(tree, path, settings);
  const passesNull = tree.negated && !settings.required.includes(path);
  return passesNull ? { OR: [{ [tree.field]: null }, test] } : test;
}

function comparison(test: ListTest | OrderTest, path: string, { exactText }: Settings): object {
  const { field, type, negated } = test;
  if (test.kind === 'order') {
    return { [field]: { [negated ? OPPOSITE[test.operator] : test.operator]: test.value } };
  }
  if (type === 'ObjectId') {
    throw new PolicyError('untranslatable', `Prisma cannot compare "${path}" with an ObjectId.`);
  }
  if (type === 'text' && exactText && !exactText.includes(path)) {
    throw new PolicyError(
      'untranslatable',
      `Prisma would compare "${path}" by its column's collation, which may ignore case. Give ` +
        'the column a binary collation without padding, and name it in exactText.',
    );
  }
  if (type !== 'boolean') return { [field]: { [negated ? 'notIn' : 'in']: [...test.values] } };
  // A boolean field has no `in`.
  const tests = test.values.map((value) => ({ [field]: { [negated ? 'not' : 'equals']: value } }));
  return { [negated ? 'AND' : 'OR']: tests };
}

function relation(test: RelationTest, prefix: string, settings: Settings): object {
  const { kind, field, negated } = test;
  const path = prefix + field;
  const inner = (tree: Tree): object => where(tree, `${path}.`, settings);
  if (kind === 'some') return { [field]: { [negated ? 'none' : 'some']: inner(test.where) } };
  if (test.where === ALL) return { [field]: negated ? { is: null } : { isNot: null } };
  if (!negated) return { [field]: { is: inner(test.where) } };
  // Not `isNot`, which also drops the rows where a related field is null.
  const differs = { [field]: { is: inner(negate(test.where)) } };
  return settings.required.includes(path) ? differs : { OR: [{ [field]: { is: null } }, differs] };
}

function pathsOption(name: string, value: unknown): readonly string[] | undefined {
  if (value === undefined) return undefined;
  if (Array.isArray(value) && value.every((path) => typeof path === 'string')) return value;
  throw new ConfigurationError(`${name} must be an array, such as ['owner', 'shares.username'].`);
}
