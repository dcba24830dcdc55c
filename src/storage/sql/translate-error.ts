import { DatabaseError, type DatabaseErrorCode } from './database-error.js';
import type { SqlValue } from './database.js';

// Each pattern has PostgreSQL's codes, then MySQL's, then SQLite's.
const CODES: readonly (readonly [DatabaseErrorCode, RegExp])[] = [
  ['unique_violation', /^(23505|ER_DUP_ENTRY|SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY))$/],
  [
    'foreign_key_violation',
    /^(23503|ER_(NO_REFERENCED_ROW|ROW_IS_REFERENCED)(_2)?|SQLITE_CONSTRAINT_FOREIGNKEY)$/,
  ],
  [
    'invalid_value',
    /^(22001|22P05|ER_(DATA_TOO_LONG|TRUNCATED_WRONG_VALUE_FOR_FIELD|CANT_AGGREGATE_2COLLATIONS|IMPOSSIBLE_STRING_CONVERSION))$/,
  ],
  ['missing_table', /^(42P01|ER_NO_SUCH_TABLE)$/],
  [
    'unavailable',
    /^(E[A-Z]+|08...|25P03|55P03|57P0.|PROTOCOL_\w+|ER_(SERVER_SHUTDOWN|CONNECTION_KILLED|LOCK_WAIT_TIMEOUT)|SQLITE_(BUSY|IOERR|CANTOPEN)\w*)$/,
  ],
];

// For a connection that is gone, or went between two statements, pg and mysql2 give no code.
const CONNECTION_LOST =
  /^(Connection terminated|Client .* is not queryable$|Can't .* in closed state$)/;

/** Makes a driver's error into one that reads alike on every engine and is safe to log. */
export function translateError(
  error: unknown,
  parameters: readonly SqlValue[],
  fallback: DatabaseErrorCode,
): DatabaseError {
  if (error instanceof DatabaseError) return error;
  const fields = (error ?? {}) as { code?: unknown; message?: unknown };
  const driverCode = typeof fields.code === 'string' && fields.code ? fields.code : undefined;
  // A refused connection to a name with several addresses has a code but no message.
  const text = typeof fields.message === 'string' && fields.message ? fields.message : driverCode;
  const message = withoutValues(text ?? 'The database call failed.', parameters);
  if (message.startsWith('no such table')) return new DatabaseError('missing_table', message);
  if (CONNECTION_LOST.test(message)) return new DatabaseError('unavailable', message);
  const code = CODES.find(([, pattern]) => pattern.test(driverCode ?? ''))?.[0] ?? fallback;
  return new DatabaseError(code, message, driverCode);
}

/** Servers quote the value that they refuse, whole or cut short, and it may be a hash or token. */
function withoutValues(message: string, parameters: readonly SqlValue[]): string {
  if (parameters.length === 0) return message;
  return message
    .replace(/^(Duplicate entry) '.*' (for key)/s, '$1 $2')
    .replace(/(value): '.*'/s, '$1')
    .replace(/: ".*"$/s, '')
    .replace(/^value ".*"/s, 'value');
}
