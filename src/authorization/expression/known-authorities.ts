import type { GrantedAuthority, RoleName } from '../../core/register.js';
import type { FactorAuthority } from '../factors/factor-authorities.js';

/**
 * The text of an expression, unless it names a role or an authority that `Register` does not list.
 * Then it is a message, which the compiler shows as the type that it wanted.
 */
export type CheckedExpression<Text extends string> = Text extends unknown
  ? [Misspelt<Text>] extends [never]
    ? Text
    : `Register does not list ${Misspelt<Text>}`
  : never;

type Misspelt<Text extends string> =
  | Exclude<Quoted<Text, 'hasRole'> | Quoted<Text, 'hasAnyRole'>, RoleName>
  | Exclude<
      Exclude<Quoted<Text, 'hasAuthority'> | Quoted<Text, 'hasAnyAuthority'>, GrantedAuthority>,
      FactorAuthority
    >;

/** The quoted arguments of every call of `Name`. A helper's method of that name does not count. */
type Quoted<
  Text extends string,
  Name extends string,
> = Text extends `${infer Before}${Name}(${infer Args})${infer Rest}`
  ? (Before extends `${string}.` ? never : Literals<Args>) | Quoted<Rest, Name>
  : never;

/** Stops at the first argument that is more than a literal: what it gives is known only later. */
type Literals<Args extends string> = Args extends ` ${infer Rest}`
  ? Literals<Rest>
  : Args extends `'${infer Literal}'${infer Rest}` | `"${infer Literal}"${infer Rest}`
    ? Rest extends `,${infer Others}`
      ? Literal | Literals<Others>
      : Rest extends ''
        ? Literal
        : never
    : never;
