/** Why a call failed, in the same words on every engine. */
export type DatabaseErrorCode =
  | 'unique_violation'
  | 'foreign_key_violation'
  /** A parameter is too long for its column, or is text that the column cannot hold. */
  | 'invalid_value'
  | 'missing_table'
  /** The database could not be reached, or did not answer in time. */
  | 'unavailable'
  | 'query_failed';

/** A failed call. The driver's own error is not attached, since it can hold a row's secrets. */
export class DatabaseError extends Error {
  override readonly name: string = 'DatabaseError';
  readonly code: DatabaseErrorCode;
  /** The driver's code, such as `23505`, `ER_DUP_ENTRY` or `ECONNREFUSED`. */
  readonly driverCode: string | undefined;

  constructor(code: DatabaseErrorCode, message: string, driverCode?: string) {
    super(message);
    this.code = code;
    this.driverCode = driverCode;
  }
}
