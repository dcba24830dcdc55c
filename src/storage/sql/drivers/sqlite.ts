import { existsSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { log } from '../../../core/logger.js';
import { importPeer } from '../../../core/optional-peer.js';
import { DatabaseError } from '../database-error.js';
import type { SqlValue } from '../database.js';
import { Gate } from '../gate.js';
import { translateError } from '../translate-error.js';
import {
  readBoolean,
  readInteger,
  readTimestamp,
  withoutPadding,
  writeTimestamp,
} from '../values.js';
import type { Connection, Driver, DriverResult } from './driver.js';

/** The parts of a libsql or better-sqlite3 database that are used. */
export interface SqliteHandle {
  readonly open: boolean;
  readonly inTransaction: boolean;
  prepare(sql: string): Statement;
  exec(sql: string): unknown;
  close(): unknown;
}

interface Statement {
  readonly reader: boolean;
  raw(enabled: boolean): Statement;
  safeIntegers(enabled: boolean): Statement;
  columns(): { name: string; type: string | null }[];
  all(parameters: unknown[]): unknown[][];
  run(parameters: unknown[]): { changes: number };
}

const READS = /^\s*select\b/i;
const NEVER_IN_TRANSACTION = /^\s*(?:pragma|vacuum|attach|detach)\b/i;
const WRITES = /^\s*(?:insert|update|delete|replace)\b/i;

// A handle is one connection, however many times it is given to `openDatabase`.
const gates = new WeakMap<SqliteHandle, Gate>();

function toParameter(value: SqlValue): unknown {
  // Bound as a number, 5 would be stored in a text column as "5.0".
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return BigInt(value as number);
  if (value instanceof Uint8Array) return Buffer.from(value);
  return value instanceof Date ? writeTimestamp(value) : value;
}

/** SQLite stores only numbers, text and bytes. The column's declared type says what they mean. */
function readerFor(declared: string | null): (value: unknown) => unknown {
  const type = declared?.toLowerCase() ?? '';
  const plain = (value: unknown) => (typeof value === 'bigint' ? readInteger(value) : value);
  if (/^(bool(ean)?|bit|(bit|tinyint) ?\(1\))$/.test(type)) {
    return (value) => readBoolean(plain(value));
  }
  if (/^(timestamp|datetime)/.test(type)) {
    return (value) => {
      // The JDBC driver writes milliseconds.
      if (typeof value === 'bigint') return new Date(Number(value));
      return typeof value === 'string' ? readTimestamp(value) : value;
    };
  }
  if (/^char(acter)? ?(\(|$)/.test(type)) {
    return (value) => (typeof value === 'string' ? withoutPadding(value) : plain(value));
  }
  return plain;
}

function execute(statement: Statement, sql: string, parameters: unknown[]): DriverResult {
  if (!statement.reader) {
    return { columns: [], values: [], affected: statement.run(parameters).changes };
  }
  const rows = statement.raw(true).safeIntegers(true).all(parameters);
  const columns = statement.columns();
  const readers = columns.map((column) => readerFor(column.type));
  return {
    columns: columns.map((column) => column.name),
    values: rows.map((row) => readers.map((read, index) => read(row[index]))),
    affected: WRITES.test(sql) ? rows.length : 0,
  };
}

/** Opens a file, which is made if it is missing, or `:memory:`. */
export async function openSqlite(file: string): Promise<Driver> {
  const { default: Sqlite } = await importPeer('libsql', 'SQLite', () => import('libsql'));
  // As an absolute path, it cannot be taken for the URL of a remote database.
  const path = file === ':memory:' ? file : resolve(file);
  try {
    const isNew = path !== ':memory:' && !existsSync(path);
    // It will hold password hashes, so only its owner may read it.
    if (isNew) writeFileSync(path, '', { flag: 'a', mode: 0o600 });
    const handle = new Sqlite(path) as unknown as SqliteHandle;
    if (isNew) preferWriteAheadLog(handle);
    return sqliteDriver(handle, true);
  } catch (error) {
    throw translateError(error, [], 'unavailable');
  }
}

function preferWriteAheadLog(handle: SqliteHandle): void {
  try {
    handle.exec('pragma journal_mode = wal');
  } catch (error) {
    // Another process is making the same file. Either mode is correct.
    if (!isBusy(error)) throw error;
  }
}

function isBusy(error: unknown): boolean {
  return String((error as { code?: unknown }).code).startsWith('SQLITE_BUSY');
}

/** Drives a handle. One that is not `owned` is never closed. */
export function sqliteDriver(handle: SqliteHandle, owned = false): Driver {
  const gate = gates.get(handle) ?? new Gate(1);
  gates.set(handle, gate);
  const statements = new LRUCache<string, Statement>({
    max: 200,
    memoMethod: (sql) => handle.prepare(sql),
  });

  let warned = false;

  /** SQLite's own wait for a lock, five seconds in better-sqlite3, would block the event loop. */
  function withoutBusyTimeout<T>(action: () => T): T {
    if (owned) return action();
    const timeoutMs = Number(statements.memo('pragma busy_timeout').raw(true).all([])[0]?.[0]);
    if (!timeoutMs) return action();
    handle.exec('pragma busy_timeout = 0');
    try {
      return action();
    } finally {
      handle.exec(`pragma busy_timeout = ${timeoutMs}`);
    }
  }

  /** Runs a statement and commits it in one synchronous step, which nothing else can join. */
  function autocommit(sql: string, run: () => DriverResult): DriverResult {
    // libsql leaves a statement that met a lock running, and nothing after it is committed.
    // So the lock is taken first: to read, by a harmless read.
    handle.exec(READS.test(sql) ? 'begin' : 'begin immediate');
    try {
      handle.exec('pragma schema_version');
      const result = run();
      handle.exec('commit');
      return result;
    } finally {
      if (handle.inTransaction) handle.exec('rollback');
    }
  }

  async function connect(): Promise<Connection> {
    // libsql aborts the process when a closed handle is used.
    if (!handle.open) throw new Error('The SQLite handle is closed.');
    let held = true;
    let began = false;
    let waitsForApplication = false;

    /**
     * Repeats `action` while another process has the file locked. A write also waits for the
     * application's own transaction on this handle, whose rollback would undo it.
     */
    async function whenFree<T>(access: 'read' | 'write', action: () => T): Promise<T> {
      for (let delay = 1; ; delay = Math.min(delay * 2, 25)) {
        if (!held || !handle.open) throw new Error('The SQLite handle is closed.');
        if (began && !handle.inTransaction) {
          began = false;
          throw new DatabaseError('unavailable', 'Other code ended the SQLite transaction.');
        }
        waitsForApplication = access === 'write' && !began && handle.inTransaction;
        try {
          if (!waitsForApplication) return withoutBusyTimeout(action);
        } catch (error) {
          if (!isBusy(error)) throw error;
        }
        await sleep(delay);
      }
    }

    return {
      async begin() {
        // The application's pending promise callbacks run first, so that they stay outside.
        if (!owned) await nextTurn();
        await whenFree('write', () => {
          // A deferred transaction could fail at its first write, if another process wrote.
          handle.exec('begin immediate');
          began = true;
        });
      },
      async control(sql) {
        if (!began) throw new Error('No transaction is open.');
        await whenFree('write', () => {
          handle.exec(sql);
          began = false;
        });
      },
      async run({ pieces, continues }, parameters) {
        const sql = pieces.join('?');
        // The servers refuse a second statement. libsql would drop it without a word.
        if (continues && !/^\s*create\s+(temp\w*\s+)?trigger\b/i.test(sql)) {
          throw new Error('A query takes one statement at a time.');
        }
        const run = () => execute(statements.memo(sql), sql, parameters.map(toParameter));
        return whenFree(READS.test(sql) ? 'read' : 'write', () =>
          handle.inTransaction || NEVER_IN_TRANSACTION.test(sql) ? run() : autocommit(sql, run),
        );
      },
      release() {},
      destroy() {
        held = false;
        if (began && handle.open && handle.inTransaction) handle.exec('rollback');
        if (!waitsForApplication || warned) return;
        warned = true;
        log(
          'warn',
          "A write timed out waiting for the application's own transaction on a shared SQLite " +
            'handle. Keep such transactions short, and make no Wardkeep write inside one.',
        );
      },
    };
  }

  async function close(): Promise<void> {
    statements.clear();
    if (owned) handle.close();
  }

  return { dialect: 'sqlite', gate, connect, close };
}
