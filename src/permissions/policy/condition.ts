// The types that make a misspelt field, or a value of the wrong type, fail to compile.

/** MongoDB's `ObjectId`, by its shape. */
export interface ObjectIdLike {
  toHexString(): string;
}

/** What a field can be compared with, besides `null`. */
export type ConditionValue = string | number | bigint | boolean | Date | ObjectIdLike;

type Ordered = number | bigint | Date;

/** Tests of one field. If several are given, all must hold. */
export interface Comparisons<Value> {
  /** A null field passes `{ not: 'x' }`. */
  readonly not?: Value;
  readonly in?: readonly Value[];
  /** Like the other three, for numbers and dates. A null field passes none of them. */
  readonly lt?: Extract<Value, Ordered>;
  readonly lte?: Extract<Value, Ordered>;
  readonly gt?: Extract<Value, Ordered>;
  readonly gte?: Extract<Value, Ordered>;
}

/** Tests of a list of related records. */
export interface ListCondition<Item> {
  readonly some?: Condition<Item>;
  readonly none?: Condition<Item>;
  /** It holds for an empty list. */
  readonly every?: Condition<Item>;
}

/** The test of one related record. `null` asks that there is none. */
export interface RelationCondition<Related> {
  readonly is: Condition<Related> | null;
}

/** What a field of this type can be asked. */
export type FieldCondition<Field> = [NonNullable<Field>] extends [ConditionValue]
  ? Exclude<Field, undefined> | Comparisons<Exclude<Field, undefined>>
  : NonNullable<Field> extends readonly (infer Item)[]
    ? [Item] extends [ConditionValue]
      ? never
      : ListCondition<Item>
    : NonNullable<Field> extends (...args: never[]) => unknown
      ? never
      : RelationCondition<NonNullable<Field>>;

/** Which records a rule is about. Every key must hold. */
export type Condition<T> = { readonly [Field in keyof T]?: FieldCondition<T[Field]> } & {
  readonly AND?: readonly Condition<T>[];
  readonly OR?: readonly Condition<T>[];
  readonly NOT?: Condition<T>;
};

/** The names of the fields of `T` that hold values. */
export type FieldName<T> = {
  [Field in keyof T & string]-?: [NonNullable<T[Field]>] extends [ConditionValue] ? Field : never;
}[keyof T & string];

/** The names of the fields of `T` that hold related records. */
export type RelationName<T> = Exclude<keyof T & string, FieldName<T>>;

/** The record that a relation leads to. */
export type RelatedRecord<Field> =
  NonNullable<Field> extends readonly (infer Item)[] ? Item : NonNullable<Field>;
