import { type Field, type Outcome, READING } from './mysql-values.js';
import { finishesInTime } from './shutdown.js';

type Callback = (error: Error | null, outcome: Outcome, fields?: Field[]) => void;

/** The parts of a mysql2 connection, in its callback form, that are used. */
export interface MysqlConnection {
  readonly threadId: number;
  execute(options: object, callback: Callback): void;
  query(options: object, callback: Callback): void;
  escape(value: string): string;
  on(event: 'error', listener: () => void): unknown;
  off(event: 'error', listener: () => void): MysqlConnection;
  release(): void;
  destroy(): void;
  stream?: { destroy(): void };
}

/** A connection as the server sees it. */
export interface MysqlSession {
  readonly threadId: number;
  /** Tells apart the servers behind one address, each of which numbers its own threads. */
  readonly server: string;
  readonly isMariaDb: boolean;
  readonly autocommit: boolean;
  readonly timeZone: string;
  readonly inUtc: boolean;
}

/** Runs a statement that has no parameters. */
export function send(connection: MysqlConnection, sql: string): Promise<Outcome> {
  return new Promise((resolve, reject) => {
    connection.query({ ...READING, typeCast: asText, sql }, (error, outcome) =>
      error ? reject(error) : resolve(outcome),
    );
  });
}

/** Takes the place of any conversion that the application's pool has. */
function asText(field: { string(): string | null }): string | null {
  return field.string();
}

/** Asks the server, since the protocol's autocommit flag can be wrong on a new connection. */
export async function describeSession(connection: MysqlConnection): Promise<MysqlSession> {
  const rows = await send(
    connection,
    'select @@autocommit, @@time_zone, @@system_time_zone, @@version, @@hostname, @@port',
  );
  const [autocommit, timeZone = '', systemZone, version = '', ...server] =
    (rows as string[][])[0] ?? [];
  const zone = timeZone === 'SYSTEM' ? systemZone : timeZone;
  return {
    threadId: connection.threadId,
    server: server.join(':'),
    isMariaDb: version.includes('MariaDB'),
    autocommit: autocommit === '1' || autocommit === 'ON',
    timeZone,
    inUtc: zone === '+00:00' || zone === 'UTC',
  };
}

/** Takes a connection out of its pool and closes it. */
export function discard(connection: MysqlConnection): void {
  connection.destroy();
  // That only half-closes the socket, which a server that hangs would keep open.
  connection.stream?.destroy();
}

/** Stops the statement of a discarded connection, through another one. */
export async function killStatement(
  target: MysqlSession,
  getConnection: () => Promise<MysqlConnection>,
): Promise<void> {
  const connection = await getConnection();
  async function kill(): Promise<void> {
    if ((await describeSession(connection)).server !== target.server) return;
    await send(connection, `kill query ${target.threadId}`).catch((error: { code?: string }) => {
      if (error.code !== 'ER_NO_SUCH_THREAD') throw error;
    });
  }
  if (await finishesInTime(kill())) connection.release();
  else discard(connection);
}
