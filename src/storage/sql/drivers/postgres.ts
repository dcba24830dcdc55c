import { importPeer } from '../../../core/optional-peer.js';
import type { SqlValue } from '../database.js';
import { Gate } from '../gate.js';
import { readInteger, readTimestamp, withoutPadding } from '../values.js';
import {
  ignoreError,
  serverLimitSeconds,
  type Connection,
  type Driver,
  type DriverSettings,
} from './driver.js';
import { cancelStatement, type CancelTarget } from './postgres-cancel.js';
import { closed, finishesInTime, OpenSockets } from './shutdown.js';

/** The parts of a pg `Pool` that are used. */
export interface PostgresPool {
  readonly options?: { readonly stream?: unknown };
  connect(): Promise<PostgresClient>;
  on(event: 'connect', listener: (client: PostgresClient) => void): unknown;
  on(event: 'error', listener: () => void): unknown;
  off(event: 'error', listener: () => void): unknown;
  end(): Promise<void>;
}

interface PostgresClient extends CancelTarget {
  query(query: string | object): Promise<{
    command: string;
    fields: { name: string }[];
    rows: unknown[][];
    rowCount: number | null;
  }>;
  on(event: 'error', listener: () => void): unknown;
  off(event: 'error', listener: () => void): unknown;
  release(destroy?: boolean): void;
}

// By type id. They go with each query, so pg's global parsers neither matter nor change.
const PARSERS: Record<number, (text: string) => unknown> = {
  16: (text) => text === 't', // boolean
  17: (text) => Buffer.from(text.slice(2), 'hex'), // bytea
  20: readInteger, // bigint
  21: Number, // smallint
  23: Number, // integer
  700: Number, // real
  701: Number, // double precision
  1042: withoutPadding, // char
  1114: readTimestamp, // timestamp
  1184: readTimestamp, // timestamptz
  1560: (text) => (text.length === 1 ? text === '1' : text), // bit
};
const types = { getTypeParser: (id: number) => PARSERS[id] ?? String };

function toParameter(value: SqlValue): unknown {
  // As a digit it suits boolean, integer and BIT columns alike.
  if (typeof value === 'boolean') return value ? '1' : '0';
  return value instanceof Date ? value.toISOString() : value;
}

/** Makes a pool for a `postgres://` URL. */
export async function openPostgres(url: string, settings: DriverSettings): Promise<Driver> {
  const { default: pg } = await importPeer(
    'pg',
    'PostgreSQL',
    () =>
      // @ts-expect-error -- pg has no types, and bundlers need the literal name
      import('pg') as Promise<{
        default: { Pool: new (options: object) => PostgresPool };
      }>,
  );
  const pool = new pg.Pool({
    connectionString: url,
    max: settings.maxConnections,
    connectionTimeoutMillis: settings.timeoutMs,
    keepAlive: true,
  });
  return postgresDriver(pool, settings, true);
}

/** Drives a pool. One that is not `owned` keeps its settings and is never ended. */
export function postgresDriver(
  pool: PostgresPool,
  settings: DriverSettings,
  owned = false,
): Driver {
  const sockets = new OpenSockets();
  // Each client's own DateStyle, as it is between our calls.
  const dateStyles = new WeakMap<PostgresClient, string>();
  pool.on('error', ignoreError);
  if (owned) pool.on('connect', ({ connection }) => connection && sockets.add(connection.stream));

  async function dateStyleOf(client: PostgresClient): Promise<string> {
    if (owned) {
      await client.query("set time zone 'UTC'; set datestyle = 'ISO'");
      return 'ISO';
    }
    const { rows } = await client.query({ text: 'show datestyle', rowMode: 'array', types });
    return String(rows[0]?.[0]);
  }

  async function connect(): Promise<Connection> {
    const client = await pool.connect();
    client.on('error', ignoreError);
    let styleToRestore: string | undefined;
    let running: Promise<unknown> | undefined;
    let abandoned = false;

    async function send(request: string | object) {
      const style = dateStyles.get(client) ?? (await dateStyleOf(client));
      dateStyles.set(client, style);
      // The other styles name a zone by an abbreviation, which cannot be read back.
      if (!style.startsWith('ISO') && styleToRestore === undefined) {
        styleToRestore = style;
        await client.query("set datestyle = 'ISO'");
      }
      if (abandoned) throw new Error('The call was given up.');
      return client.query(request);
    }

    function query(request: string | object) {
      const answer = send(request).finally(() => (running = undefined));
      running = answer.catch(ignoreError);
      return answer;
    }

    function release(): void {
      client.release();
      client.off('error', ignoreError);
    }

    async function destroy(): Promise<void> {
      abandoned = true;
      // A server process that waits for a lock does not notice that its client has gone.
      const hangs =
        running &&
        !(await finishesInTime(
          Promise.all([running, cancelStatement(client, pool.options?.stream)]),
        ));
      client.release(true);
      const socket = client.connection?.stream;
      if (socket && !hangs) await finishesInTime(closed(socket));
      socket?.destroy();
    }

    return {
      control: query,
      begin(timeoutMs) {
        const limit = `'${serverLimitSeconds(timeoutMs)}s'`;
        return query(`begin isolation level read committed;
          set local lock_timeout = ${limit};
          set local idle_in_transaction_session_timeout = ${limit}`);
      },
      async run({ pieces }, parameters) {
        const result = await query({
          text: pieces.reduce((text, piece, index) => `${text} $${index} ${piece}`),
          values: parameters.map(toParameter),
          rowMode: 'array',
          queryMode: 'extended',
          types,
        });
        return {
          columns: result.fields.map((field) => field.name),
          values: result.rows,
          affected: result.command === 'SELECT' ? 0 : (result.rowCount ?? 0),
        };
      },
      release() {
        if (styleToRestore === undefined) return release();
        const text = "select set_config('datestyle', $1, false)";
        return finishesInTime(client.query({ text, values: [styleToRestore] })).then((restored) =>
          restored ? release() : destroy(),
        );
      },
      destroy,
    };
  }

  return {
    dialect: 'postgres',
    gate: new Gate(settings.maxConnections),
    connect,
    close: async () =>
      void (owned ? await sockets.closeAfter(pool.end()) : pool.off('error', ignoreError)),
  };
}
