// One definition gives the check on a record, the filter for a list and the explanation.

export type { CallerPolicy } from './caller-rules.js';
export type { Caller } from './caller.js';
export type {
  Comparisons,
  Condition,
  ConditionValue,
  FieldCondition,
  FieldName,
  ListCondition,
  ObjectIdLike,
  RelatedRecord,
  RelationCondition,
  RelationName,
} from './condition.js';
export {
  type AnyPolicy,
  type PolicyEvaluator,
  policyEvaluator,
  type PolicyEvaluatorOptions,
} from './evaluator.js';
export type { Explanation, RuleOutcome } from './explain.js';
export type { PolicyFilter } from './filter.js';
export type { PolicyOptions } from './options.js';
export { PolicyError, type PolicyErrorCode } from './policy-error.js';
export {
  type DefaultAction,
  type Policy,
  policy,
  type PolicyDefinition,
  type PolicyDescription,
} from './policy.js';
export type { AddRule, Rules } from './rules.js';

// Translators. None of them imports the library that it writes for.
export type { SqlParameter } from './sql/pieces.js';
export type { RelationMapping, TableMapping } from './sql/source.js';
export { type DrizzleOptions, type DrizzleOrm, toDrizzle } from './targets/drizzle.js';
export { type KnexQuery, toKnex } from './targets/knex.js';
export { type KyselyCondition, toKysely } from './targets/kysely.js';
export { type MongoFilter, type MongoOptions, toMongo } from './targets/mongo.js';
export { type PrismaOptions, type PrismaWhere, toPrisma } from './targets/prisma.js';
export { type SqlCondition, type SqlOptions, toSql, type ToSqlOptions } from './targets/sql.js';
export { toTypeOrm, type TypeOrmQuery } from './targets/typeorm.js';
