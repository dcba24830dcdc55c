// A document that lacks a field, or has another type there, makes the check throw. So each negated
// test here also asks for the field's type: MongoDB's own negations would pass such a document.
import { checkOptions } from '../../../plugin/index.js';
import { type PolicyFilter, treeOf } from '../filter.js';
import { PolicyError } from '../policy-error.js';
import {
  ALL,
  isGroup,
  type ListTest,
  negate,
  OPPOSITE,
  type OrderTest,
  type RelationTest,
  type Tree,
} from '../tree.js';
import type { ValueType } from '../values.js';

/** Options of `toMongo`. */
export interface MongoOptions {
  /** The stored names that differ from their fields', by path: `{ id: '_id', 'shares.user': 'u' }`. */
  readonly fields?: Readonly<Record<string, string>>;
}

/** A filter for MongoDB. Join it with your own by `$and: [filter, yours]`. */
export interface MongoFilter {
  $and: Record<string, unknown>[];
}

type Query = Record<string, unknown>;

interface Place {
  readonly fields: Readonly<Record<string, string>>;
  /** The path of fields that leads here, as the rules name it. */
  readonly path: string;
  /** What stands before a name in the query. It starts anew inside `$elemMatch`. */
  readonly prefix: string;
}

const BSON_TYPES: Record<ValueType, string> = {
  text: 'string',
  number: 'number',
  boolean: 'bool',
  date: 'date',
  ObjectId: 'objectId',
};

/** Well under MongoDB's limit on a pattern, even at three bytes a character. */
const MAX_PATTERN_LENGTH = 4000;

/** The filter as a MongoDB query. Relations are embedded documents, or arrays of them. */
export function toMongo(filter: PolicyFilter<unknown>, options: MongoOptions = {}): MongoFilter {
  checkOptions('toMongo', options, ['fields']);
  const place = { fields: options.fields ?? {}, path: '', prefix: '' };
  return { $and: [query(treeOf(filter, 'toMongo'), place)] };
}

function query(tree: Tree, place: Place): Query {
  if (isGroup(tree)) {
    if (tree.parts.length === 0) return tree.kind === 'and' ? {} : { _id: { $in: [] } };
    return { [`$${tree.kind}`]: tree.parts.map((part) => query(part, place)) };
  }
  const name = place.prefix + storedName(tree.field, place);
  if ('where' in tree) return relation(tree, name, place);
  if (tree.kind === 'null') return tree.negated ? { [name]: { $ne: null } } : isNull(name);
  const test = comparison(tree, name);
  return tree.negated ? { $or: [isNull(name), test] } : test;
}

function storedName(field: string, { fields, path }: Place): string {
  const stored = Object.hasOwn(fields, path + field) ? fields[path + field] : undefined;
  const name = stored ?? field;
  // In a rule, a name with a dot is one field, where MongoDB would read a path.
  if (/^[^$\0]+$/.test(name) && (stored !== undefined || !name.includes('.'))) return name;
  throw new PolicyError('untranslatable', `MongoDB cannot filter by ${JSON.stringify(name)}.`);
}

/** MongoDB would also match an array that holds such a value. */
function single(test: Query): Query {
  return { ...test, $not: { $type: 'array' } };
}

function isNull(name: string): Query {
  return { [name]: single({ $type: 'null' }) };
}

function comparison(test: ListTest | OrderTest, name: string): Query {
  if (test.kind === 'order') {
    const operator = test.negated ? OPPOSITE[test.operator] : test.operator;
    return { [name]: single({ [`$${operator}`]: test.value }) };
  }
  const listed: Query = { $in: [...test.values] };
  // A pattern ignores the collection's collation, and `$in` beside it lets an index be used.
  const exactly = test.type === 'text' && patternsFor(test.values as string[]);
  const matches = (exactly ? exactly.map(($regex) => ({ $regex })) : [listed]).map((one) => ({
    [name]: one,
  }));
  if (test.negated) return { [name]: single({ $type: BSON_TYPES[test.type] }), $nor: matches };
  return { [name]: single(listed), ...(exactly && { $or: matches }) };
}

function patternsFor(texts: readonly string[]): string[] {
  const patterns: string[][] = [];
  let length = Infinity;
  for (const text of texts) {
    const escaped = text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    if (length + escaped.length > MAX_PATTERN_LENGTH) {
      patterns.push([]);
      length = 0;
    }
    patterns.at(-1)?.push(escaped);
    length += escaped.length + 1;
  }
  // Not `$`, which also matches before a final line break.
  return patterns.map((choices) => `^(?:${choices.join('|')})\\z`);
}

function relation(test: RelationTest, name: string, outer: Place): Query {
  const { kind, field, negated } = test;
  const place = {
    ...outer,
    path: `${outer.path}${field}.`,
    prefix: kind === 'is' ? `${name}.` : '',
  };
  const asksOnlyIfSet = test.where === ALL;
  const wanted = asksOnlyIfSet ? {} : query(negated ? negate(test.where) : test.where, place);
  if (kind === 'is') {
    const found = { $and: [{ [name]: single({ $type: 'object' }) }, wanted] };
    if (!negated) return found;
    return asksOnlyIfSet ? isNull(name) : { $or: [isNull(name), found] };
  }
  if (!negated) return { [name]: { $elemMatch: wanted } };
  if (asksOnlyIfSet) return { [name]: { $size: 0 } };
  // Every element must be a document, and must pass the opposite test.
  const offenders = [{ $not: { $type: 'object' } }, { $nor: [wanted] }];
  return {
    [name]: { $type: 'array' },
    $nor: offenders.map(($elemMatch) => ({ [name]: { $elemMatch } })),
  };
}
