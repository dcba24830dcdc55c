import type { Awaitable } from '../../../core/awaitable.js';
import type { SqlDialect, SqlValue } from '../database.js';
import type { Gate } from '../gate.js';
import type { ParsedStatement } from '../placeholders.js';

/** What a statement gave, with its values already in their common form. */
export interface DriverResult {
  readonly columns: readonly string[];
  readonly values: unknown[][];
  readonly affected: number;
  /** MySQL only. The others have RETURNING. */
  readonly insertId?: unknown;
}

/** A connection that one caller has to itself, until it calls `release` or `destroy` once. */
export interface Connection {
  run(statement: ParsedStatement, parameters: readonly SqlValue[]): Promise<DriverResult>;
  /**
   * Opens a transaction in which each statement sees what others have committed. The server is told
   * of the time-out, or a machine that vanished would hold its locks for hours while callers who
   * had given up on them filled the server's connections.
   */
  begin(timeoutMs: number): Promise<unknown>;
  /** Ends the transaction. */
  control(sql: 'commit' | 'rollback'): Promise<unknown>;
  /** Hands the connection back, with the settings that it came with. */
  release(): Awaitable<void>;
  /**
   * Gives up a connection whose state is unknown. A running statement is cancelled, and an open
   * transaction is rolled back. Like `release`, it waits only briefly for the server.
   */
  destroy(): Awaitable<void>;
}

/** What differs between engines. */
export interface Driver {
  readonly dialect: SqlDialect;
  /** Bounds the connections that are in use at once. */
  readonly gate: Gate;
  connect(): Promise<Connection>;
  /** Leaves no socket open, even to a server that does not answer. */
  close(): Promise<void>;
}

/** The options of `openDatabase`, with their defaults filled in. */
export interface DriverSettings {
  readonly timeoutMs: number;
  readonly maxConnections: number;
}

/** The server's own limit, in seconds. It lies past ours, so that the caller sees our error. */
export function serverLimitSeconds(timeoutMs: number): number {
  // PostgreSQL counts milliseconds in 32 bits.
  return Math.min(Math.ceil(timeoutMs / 1000) + 1, 2_000_000);
}

/** Listens for `error` events, which would end the process. Calls learn of them by rejecting. */
export function ignoreError(): void {}
