import { connect as connectSocket, type Socket } from 'node:net';
import { promisify } from 'node:util';
import { log } from '../../../core/logger.js';
import { importPeer } from '../../../core/optional-peer.js';
import { DatabaseError } from '../database-error.js';
import { Gate } from '../gate.js';
import {
  ignoreError,
  serverLimitSeconds,
  type Connection,
  type Driver,
  type DriverSettings,
} from './driver.js';
import {
  describeSession,
  discard,
  killStatement,
  type MysqlConnection,
  type MysqlSession,
  send,
} from './mysql-session.js';
import { PASSWORD_ADVICE, readMysqlUrl } from './mysql-url.js';
import { type Field, type Outcome, READING, toParameter, toResult } from './mysql-values.js';
import { finishesInTime, OpenSockets } from './shutdown.js';

/** The parts of a mysql2 pool, in its callback form, that are used. */
export interface MysqlPool {
  getConnection(callback: (error: Error | null, connection: MysqlConnection) => void): void;
  end(callback: (error?: Error | null) => void): void;
}

/** What is known of a pool that was made from a URL. */
interface OwnedPool {
  readonly sockets: OpenSockets;
  readonly canSendPassword: boolean;
}

const IN_TRANSACTION = 1;
const AUTOCOMMIT_OFF =
  'The mysql2 pool has autocommit off, or a transaction left open. Turn autocommit on, or give ' +
  'openDatabase a URL.';
const ADVICE = new Map([
  [
    'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED',
    `MySQL needs a safe way to receive the password. ${PASSWORD_ADVICE}`,
  ],
  [
    'HANDSHAKE_SSL_ERROR',
    "TLS failed. Name the server's CA with ?ssl-ca=FILE, and use the host name in its certificate.",
  ],
]);

/** Only MariaDB reads the comment. MySQL has no limit for an idle transaction. */
function limitsFor(timeoutMs: number): string {
  const seconds = serverLimitSeconds(timeoutMs);
  return `innodb_lock_wait_timeout = ${seconds} /*M!100300 , idle_transaction_timeout = ${seconds} */`;
}

function withAdvice(error: Error & { code?: string }): never {
  const advice = ADVICE.get(error.code ?? '');
  if (advice === undefined) throw error;
  const reason = error.code === 'HANDSHAKE_SSL_ERROR' ? ` (${error.message})` : '';
  throw new DatabaseError('unavailable', advice + reason, error.code);
}

/** The socket that mysql2 would open, which it offers no other way to reach while connecting. */
function openSocket(config: { socketPath?: string; host: string; port: number }): Socket {
  const { socketPath, host, port } = config;
  if (socketPath) return connectSocket(socketPath);
  return connectSocket({ host, port, noDelay: true, keepAlive: true });
}

/** Makes a pool for a `mysql://` URL. */
export async function openMysql(url: string, settings: DriverSettings): Promise<Driver> {
  const { options, canSendPassword } = readMysqlUrl(url);
  const { default: mysql } = await importPeer('mysql2', 'MySQL or MariaDB', () => import('mysql2'));
  const sockets = new OpenSockets();
  const pool = mysql.createPool({
    ...options,
    connectionLimit: settings.maxConnections,
    connectTimeout: settings.timeoutMs,
    // The server has one limit for all its clients.
    maxPreparedStatements: 200,
    stream: ({ config }: { config: Parameters<typeof openSocket>[0] }) =>
      sockets.add(openSocket(config)),
  });
  return mysqlDriver(pool as unknown as MysqlPool, settings, { sockets, canSendPassword });
}

/** Drives a pool. One that is not `owned` gets its settings back after each call, and stays open. */
export function mysqlDriver(pool: MysqlPool, settings: DriverSettings, owned?: OwnedPool): Driver {
  const sessions = new WeakMap<MysqlConnection, MysqlSession>();
  const fromPool = promisify(pool.getConnection.bind(pool));
  let shouldWarn = owned?.canSendPassword === false;

  async function getConnection(): Promise<MysqlConnection> {
    const connection = await fromPool().catch(withAdvice);
    connection.off('error', ignoreError).on('error', ignoreError);
    return connection;
  }

  /** Runs once for each connection. */
  async function setUp(connection: MysqlConnection): Promise<MysqlSession> {
    if (owned) {
      const limits = limitsFor(settings.timeoutMs);
      await send(connection, `set time_zone = '+00:00', autocommit = 1, ${limits}`);
    }
    const session = await describeSession(connection);
    // Without autocommit a revocation would never be committed, and a check would see old rows.
    if (!session.autocommit) throw new Error(AUTOCOMMIT_OFF);
    if (shouldWarn && !session.isMariaDb) {
      shouldWarn = false;
      log('warn', `MySQL may refuse this connection once it has restarted. ${PASSWORD_ADVICE}`);
    }
    sessions.set(connection, session);
    return session;
  }

  async function connect(): Promise<Connection> {
    const connection = await getConnection();
    // Assignments that undo this caller's changes to the session's settings.
    const toRestore: string[] = [];
    let ready: Promise<MysqlSession> | undefined;
    let began = false;
    let running = false;

    async function prepare(): Promise<MysqlSession> {
      const session = sessions.get(connection) ?? (await setUp(connection));
      // The server converts a TIMESTAMP column to and from the session's zone.
      if (!session.inUtc) {
        toRestore.push(`time_zone = ${connection.escape(session.timeZone)}`);
        await send(connection, "set time_zone = '+00:00'");
      }
      return session;
    }

    async function destroy(): Promise<void> {
      const session = sessions.get(connection);
      const mustKill = running;
      discard(connection);
      // A statement that waits for a lock does not notice that its client has gone.
      if (mustKill && session) await finishesInTime(killStatement(session, getConnection));
    }

    return {
      control: (sql) => send(connection, sql),
      async begin(timeoutMs) {
        const { isMariaDb } = await (ready ??= prepare());
        const changes: string[] = [];
        if (owned && timeoutMs > settings.timeoutMs) {
          changes.push(limitsFor(timeoutMs));
          toRestore.push(limitsFor(settings.timeoutMs));
        }
        if (owned && !isMariaDb) {
          // It ends any idle connection, so it must hold only during the transaction.
          changes.push(`wait_timeout = ${serverLimitSeconds(timeoutMs)}`);
          toRestore.push('wait_timeout = default');
        }
        if (changes.length > 0) await send(connection, `set ${changes.join(', ')}`);
        await send(connection, 'set transaction isolation level read committed');
        await send(connection, 'begin');
        began = true;
      },
      async run({ pieces }, parameters) {
        await (ready ??= prepare());
        // `execute` binds on the server, where `query` would splice the values into the text.
        const request = { ...READING, sql: pieces.join('?'), values: parameters.map(toParameter) };
        running = true;
        const [outcome, fields] = await new Promise<[Outcome, Field[]?]>((resolve, reject) => {
          connection.execute(request, (error, ...rest) => {
            running = false;
            return error ? reject(error) : resolve(rest);
          });
        });
        // The application has changed this connection since it was checked.
        if (!began && !Array.isArray(outcome) && (outcome.serverStatus & IN_TRANSACTION) !== 0) {
          throw new DatabaseError('unavailable', AUTOCOMMIT_OFF);
        }
        return toResult(outcome, fields);
      },
      release() {
        if (toRestore.length === 0) return connection.release();
        return finishesInTime(send(connection, `set ${toRestore.join(', ')}`)).then((restored) =>
          restored ? connection.release() : discard(connection),
        );
      },
      destroy,
    };
  }

  return {
    dialect: 'mysql',
    gate: new Gate(settings.maxConnections),
    connect,
    close: async () => owned?.sockets.closeAfter(promisify(pool.end.bind(pool))()),
  };
}
