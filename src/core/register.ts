/**
 * Augment this to narrow authorities and the user type across the library.
 *
 * @example
 * declare module 'wardkeep' {
 *   interface Register {
 *     authority: 'ROLE_USER' | 'ROLE_ADMIN' | 'doc:read';
 *     user: UserDetails & { id: number };
 *     // rolePrefix: 'GROUP_'; if it is not ROLE_
 *   }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- applications fill it
export interface Register {}

/** A permission or role that a caller holds, such as `ROLE_ADMIN` or `doc:read`. */
export type GrantedAuthority = Register extends { authority: infer A extends string } ? A : string;

type RolePrefix = Register extends { rolePrefix: infer P extends string } ? P : 'ROLE_';
type Role<A> = A extends `${RolePrefix}${infer Name}` ? Name | A : never;

/** What `hasRole` takes: a role's name, with or without the prefix. */
export type RoleName = string extends GrantedAuthority ? string : Role<GrantedAuthority>;
