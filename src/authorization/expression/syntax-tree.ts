/** An operator that always needs both of its sides. */
export type BinaryOperator =
  '==' | '!=' | '<' | '<=' | '>' | '>=' | 'between' | '+' | '-' | '*' | '/' | '%' | '^';

/** The sign before `[`: all that match, the first, the last, or a projection. */
export type CollectionOperator = '?' | '^' | '$' | '!';

/** A step from a value to a part of it. `safe` is true after `?.`. */
interface Step {
  readonly target: Node;
  readonly safe: boolean;
}

/** What each kind of node holds. */
interface Shapes {
  literal: { readonly value: string | number | bigint | boolean | null };
  list: { readonly items: readonly Node[] };
  /** `{ name: value }`, which only some functions take. */
  options: { readonly entries: readonly (readonly [string, Node])[] };
  /** `#name` */
  variable: { readonly name: string };
  /** `name` or `name(…)`, with nothing before it. */
  name: { readonly name: string; readonly args: readonly Node[] | undefined };
  /** `@helper.method(…)` */
  helper: { readonly helper: string; readonly method: string; readonly args: readonly Node[] };
  /** `target.name` or `target.name(…)` */
  member: Step & { readonly name: string; readonly args: readonly Node[] | undefined };
  /** `target[key]` */
  index: Step & { readonly key: Node };
  /** `target.?[body]` and its kin */
  collection: Step & { readonly operator: CollectionOperator; readonly body: Node };
  unary: { readonly operator: '!' | '-' | '+'; readonly operand: Node };
  binary: { readonly operator: BinaryOperator; readonly left: Node; readonly right: Node };
  logical: { readonly operator: 'and' | 'or'; readonly left: Node; readonly right: Node };
  /** `value ?: fallback` */
  elvis: { readonly value: Node; readonly fallback: Node };
  ternary: { readonly condition: Node; readonly ifTrue: Node; readonly ifFalse: Node };
  matches: { readonly text: Node; readonly pattern: Node };
}

/** A part of an expression. `position` is that of its own name or sign. */
export type Node<Kind extends keyof Shapes = keyof Shapes> = {
  [K in Kind]: Shapes[K] & { readonly kind: K; readonly position: number };
}[Kind];
