import { AclError } from './acl-error.js';

/** A record's key. It is compared as text, so `7` and `'7'` are the same. */
export type ObjectId = string | number | bigint;

/** Names a record: a type of up to 100 characters, and an id of up to 36. */
export interface ObjectIdentity {
  readonly type: string;
  readonly id: ObjectId;
}

/** Whom an entry is for: one user, or everyone who holds an authority. Up to 100 characters. */
export type Sid = { readonly user: string } | { readonly authority: string };

/** `read`, `write`, `create`, `delete`, `administration`, a name from `permissions`, or a mask. */
export type Permission = string | number;

/** One permission, or a list. */
export type Permissions = Permission | readonly Permission[];

/** An entry as it is given. The audit flags default to those of the same entry before, or false. */
export interface NewAclEntry {
  readonly sid: Sid;
  readonly permission: Permission;
  /** False denies. Default: true. */
  readonly granting?: boolean;
  readonly auditSuccess?: boolean;
  readonly auditFailure?: boolean;
}

/** An entry as it is read. `permission` is a name if the mask has one. */
export type AclEntry = Required<NewAclEntry>;

/** One record's access control list. */
export interface Acl {
  readonly object: ObjectIdentity & { readonly id: string };
  /** May change the list. That gives no access to the record. */
  readonly owner: Sid | null;
  readonly parent: (ObjectIdentity & { readonly id: string }) | null;
  /** Whether the parent is asked when no entry matches. */
  readonly inheriting: boolean;
  readonly entries: readonly AclEntry[];
}

/** What to change in an ACL. What is left out stays. */
export interface AclChanges {
  readonly owner?: Sid;
  readonly parent?: ObjectIdentity | null;
  readonly inheriting?: boolean;
  /** All of them, in order. */
  readonly entries?: readonly NewAclEntry[];
}

/** An entry as the tables hold it. */
export interface StoredEntry extends Omit<AclEntry, 'permission'> {
  readonly mask: number;
}

/** The key of a row. */
export type RowId = number | bigint;

/** An ACL as the tables hold it. Through `parent`, other software's rows may form a cycle. */
export interface StoredAcl extends Pick<Acl, 'object' | 'owner' | 'inheriting'> {
  readonly rowId: RowId;
  readonly parentRowId: RowId | null;
  /** Undefined if it has none, or that lies deeper than what was loaded. */
  parent: StoredAcl | undefined;
  readonly entries: (StoredEntry & { readonly rowId: RowId })[];
}

const MAX_NAME_LENGTH = 100;
const MAX_ID_LENGTH = 36;

/** Whether a column of the tables can hold this name. Some databases would cut a longer one short. */
export function isName(value: unknown, maxLength = MAX_NAME_LENGTH): value is string {
  return typeof value === 'string' && value.length <= maxLength && /^[^\0\p{Cs}]+$/u.test(value);
}

/** An id as the tables hold it, or undefined if no ACL can have it. */
export function idText(id: unknown): string | undefined {
  const text = typeof id === 'bigint' || Number.isSafeInteger(id) ? String(id) : id;
  return isName(text, MAX_ID_LENGTH) ? text : undefined;
}

/** Checks the name of a type. */
export function checkedType(type: unknown): string {
  if (isName(type)) return type;
  throw new AclError(
    'invalid',
    "A record's type is text of up to 100 characters, such as 'Document'.",
  );
}

/** Checks the identity of a record that is to be written. */
export function checkedObject(object: ObjectIdentity): Acl['object'] {
  const id = idText(object?.id);
  if (id !== undefined) return { type: checkedType(object.type), id };
  throw new AclError(
    'invalid',
    'Name a record as { type, id }, with a whole number or up to 36 characters as the id.',
  );
}

/** Checks a sid, and gives a copy with its one field. */
export function checkedSid(sid: Sid): Sid {
  const { user, authority } = (sid ?? {}) as { user?: unknown; authority?: unknown };
  if (isName(user) && authority === undefined) return { user };
  if (isName(authority) && user === undefined) return { authority };
  throw new AclError(
    'invalid',
    "A sid is { user: 'ann' } or { authority: 'ROLE_STAFF' }, of up to 100 characters.",
  );
}

/** A sid's name, whichever kind it is. */
export function nameOf(sid: Sid): string {
  return 'user' in sid ? sid.user : sid.authority;
}

/** Equal for two sids only if they are the same. */
export function sidKey(sid: Sid): string {
  return `${'user' in sid ? 'u' : 'a'}:${nameOf(sid)}`;
}

/** Equal for two records only if they are the same. */
export function objectKey({ type, id }: Acl['object']): string {
  return `${type}\0${id}`;
}
