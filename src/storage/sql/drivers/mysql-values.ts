import type { SqlValue } from '../database.js';
import { readBoolean, readInteger, readTimestamp, writeTimestamp } from '../values.js';
import type { DriverResult } from './driver.js';

/** What mysql2 gives for a statement: rows, or the server's report of a write. */
export type Outcome =
  unknown[][] | { affectedRows: number; insertId: number | string; serverStatus: number };

/** A column of a result. */
export interface Field {
  name: string;
  columnType: number;
  columnLength: number;
}

const [TINYINT, TIMESTAMP, BIGINT, DATETIME, BIT] = [1, 7, 8, 12, 16];

/** Options for each query, so that the settings of the application's own pool don't matter. */
export const READING = {
  rowsAsArray: true,
  nestTables: false,
  namedPlaceholders: false,
  dateStrings: true,
  supportBigNumbers: true,
  bigNumberStrings: true,
};

function fromColumn(value: unknown, { columnType, columnLength }: Field): unknown {
  if (typeof value === 'string') {
    if (columnType === BIGINT) return readInteger(value);
    if (columnType === DATETIME || columnType === TIMESTAMP) return readTimestamp(value);
  }
  if (columnLength !== 1) return value;
  if (columnType === BIT && value instanceof Uint8Array) return readBoolean(value[0]);
  return columnType === TINYINT ? readBoolean(value) : value;
}

/** A parameter as mysql2 should bind it. */
export function toParameter(value: SqlValue): unknown {
  if (value instanceof Uint8Array) return Buffer.from(value);
  return value instanceof Date ? writeTimestamp(value) : value;
}

/** A result with its values in their common form. */
export function toResult(outcome: Outcome, fields: Field[] = []): DriverResult {
  if (!Array.isArray(outcome)) {
    const insertId = readInteger(String(outcome.insertId));
    return { columns: [], values: [], affected: outcome.affectedRows, insertId };
  }
  return {
    columns: fields.map((field) => field.name),
    values: outcome.map((row) => fields.map((field, index) => fromColumn(row[index], field))),
    affected: 0,
  };
}
