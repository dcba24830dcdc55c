import { isPromiseLike } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions, functionOption } from '../../core/options.js';
import { isAsyncIterable, refusalOf, translateStream } from '../refusal.js';
import { extensionsOf } from './readings.js';

/** Options of `secureSchema`. */
export interface SchemaOptions {
  /**
   * Resolves the fields that have no resolver of their own. Pass graphql's `defaultFieldResolver`
   * where methods of a `rootValue` or of a model refuse. Default: such fields are left alone.
   */
  readonly fieldResolver?: (...args: never[]) => unknown;
}

/** The part of a `GraphQLSchema` that Wardkeep uses. */
export interface SchemaLike {
  getTypeMap(): Readonly<Record<string, object>>;
}

type Resolver = (...args: unknown[]) => unknown;
type Translate = (error: unknown) => unknown;
type ErrorClass = new (message: string, options: { extensions: object }) => Error;

interface ObjectType {
  getFields(): Record<string, { resolve?: Resolver; subscribe?: Resolver }>;
}

const translating = new WeakSet<Resolver>();

/**
 * Makes a security exception in a resolver the error of that one field, with the code
 * `UNAUTHENTICATED` or `FORBIDDEN`. It changes `schema` in place, and gives it back.
 */
export function secureSchema<Schema extends SchemaLike>(
  schema: Schema,
  options: SchemaOptions = {},
): Schema {
  checkOptions('secureSchema', options, ['fieldResolver']);
  const fallback = functionOption('fieldResolver', options.fieldResolver) as Resolver | undefined;
  const GraphQLError = errorClassOf(schema);
  // The exception is not given as the original error: Yoga would hide the whole error for that.
  const translate: Translate = (error) => {
    const refusal = refusalOf(error);
    if (!refusal) return error;
    return new GraphQLError(refusal.message, { extensions: extensionsOf(refusal) });
  };
  const asField = (value: unknown): unknown => translateValue(value, translate);
  const asStream = (value: unknown): unknown =>
    isAsyncIterable(value) ? translateStream(value, translate) : translate(value);

  for (const [name, type] of Object.entries(schema.getTypeMap())) {
    // All schemas share the introspection types.
    if (name.startsWith('__') || !isObjectType(type)) continue;
    for (const field of Object.values(type.getFields())) {
      const resolve = field.resolve ?? fallback;
      if (resolve) field.resolve = wrap(resolve, asField, translate);
      if (field.subscribe) field.subscribe = wrap(field.subscribe, asStream, translate);
    }
  }
  return schema;
}

function isObjectType(type: object): type is ObjectType {
  return Reflect.get(type, Symbol.toStringTag) === 'GraphQLObjectType';
}

/**
 * Servers test errors with `instanceof`, so the class must come from the schema's own copy of
 * graphql. An import could reach another; the error that its Boolean type throws cannot.
 */
function errorClassOf(schema: SchemaLike): ErrorClass {
  const types = typeof schema?.getTypeMap === 'function' ? schema.getTypeMap() : {};
  try {
    (types['Boolean'] as { parseValue(value: unknown): unknown }).parseValue('not a boolean');
  } catch (error) {
    if ((error as Error).name === 'GraphQLError') return (error as Error).constructor as ErrorClass;
  }
  throw new ConfigurationError(
    'secureSchema() takes a GraphQLSchema, as createSchema() or makeExecutableSchema() gives.',
  );
}

function wrap(resolve: Resolver, finish: (value: unknown) => unknown, fail: Translate): Resolver {
  if (translating.has(resolve)) return resolve;
  const wrapped: Resolver = function (this: unknown, ...args) {
    try {
      return whenSettled(resolve.apply(this, args), finish, fail);
    } catch (error) {
      throw fail(error);
    }
  };
  translating.add(wrapped);
  return wrapped;
}

/** A resolver may also return an error, or a list whose items fail one by one. */
function translateValue(value: unknown, translate: Translate): unknown {
  if (!Array.isArray(value)) return translate(value);
  const finish = (item: unknown): unknown => translateValue(item, translate);
  const mayFail = (item: unknown): boolean =>
    item instanceof Error || isPromiseLike(item) || (Array.isArray(item) && item.some(mayFail));
  return mayFail(value) ? value.map((item) => whenSettled(item, finish, translate)) : value;
}

function whenSettled(
  value: unknown,
  finish: (value: unknown) => unknown,
  fail: Translate,
): unknown {
  if (!isPromiseLike(value)) return finish(value);
  return Promise.resolve(value).then(finish, (error: unknown) => {
    throw fail(error);
  });
}
