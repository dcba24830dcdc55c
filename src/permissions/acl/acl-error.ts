/** Why an ACL could not be changed, or a permission could not be read. */
export type AclErrorCode =
  /** A name, an id or a permission is malformed or unknown. */
  | 'invalid'
  | 'already_exists'
  | 'missing_parent'
  | 'has_children'
  | 'cycle'
  | 'too_deep'
  | 'too_many_entries'
  /** The database takes a name for another that it already has, such as `Bob` for `bob`. */
  | 'name_conflict';

/** A call that cannot be met, whoever makes it. Nothing has been changed. */
export class AclError extends Error {
  override readonly name: string = 'AclError';
  readonly code: AclErrorCode;

  constructor(code: AclErrorCode, message: string) {
    super(message);
    this.code = code;
  }
}
