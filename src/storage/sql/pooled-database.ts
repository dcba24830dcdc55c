import { LRUCache } from 'lru-cache';
import { attempt, type Awaitable, isPromiseLike } from '../../core/awaitable.js';
import { checkOptions, integerOption } from '../../core/options.js';
import { DatabaseError } from './database-error.js';
import type { Database, Queryable, QueryResult, SqlDialect, SqlValue } from './database.js';
import { ignoreError, type Connection, type Driver } from './drivers/driver.js';
import { parseStatement, type ParsedStatement } from './placeholders.js';
import { Session } from './session.js';
import { translateError } from './translate-error.js';

type Work<T> = (session: Queryable) => Awaitable<T>;

/** What goes around a caller's work. */
type Frame = 'none' | 'transaction' | 'own-connection';

/** Lends each call a connection, and takes it back within the time-out whatever happens. */
export class PooledDatabase implements Database {
  readonly dialect: SqlDialect;
  readonly #driver: Driver;
  readonly #timeoutMs: number;
  readonly #statements: LRUCache<string, ParsedStatement>;
  readonly #calls = new Set<Promise<unknown>>();
  readonly #returning = new Set<Promise<unknown>>();
  #closing: Promise<void> | undefined;

  constructor(driver: Driver, timeoutMs: number) {
    this.dialect = driver.dialect;
    this.#driver = driver;
    this.#timeoutMs = timeoutMs;
    this.#statements = new LRUCache({
      max: 500,
      memoMethod: (sql) => parseStatement(sql, driver.dialect),
    });
  }

  /** Whether `close` has been called. */
  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  query<Row>(sql: string, parameters?: readonly SqlValue[]): Promise<QueryResult<Row>> {
    return this.#call('none', this.#timeoutMs, (session) => session.query<Row>(sql, parameters));
  }

  insert(sql: string, parameters?: readonly SqlValue[], idColumn?: string): Promise<number> {
    return this.#call('none', this.#timeoutMs, (session) =>
      session.insert(sql, parameters, idColumn),
    );
  }

  async transaction<T>(work: Work<T>, options: { readonly timeoutMs?: number } = {}): Promise<T> {
    checkOptions('transaction', options, ['timeoutMs']);
    const timeoutMs = integerOption('timeoutMs', options.timeoutMs, this.#timeoutMs);
    return this.#call('transaction', timeoutMs, work);
  }

  /** Runs `work` on a connection that is closed afterwards, which frees any lock that it took. */
  onOwnConnection<T>(work: Work<T>, { timeoutMs }: { readonly timeoutMs: number }): Promise<T> {
    return this.#call('own-connection', timeoutMs, work);
  }

  close(): Promise<void> {
    return (this.#closing ??= Promise.allSettled(this.#calls)
      .then(() => Promise.all(this.#returning))
      .then(() => this.#driver.close())
      .catch(ignoreError));
  }

  async #call<T>(frame: Frame, timeoutMs: number, work: Work<T>): Promise<T> {
    if (this.#closing) throw new DatabaseError('unavailable', 'The database has been closed.');
    let timer: NodeJS.Timeout | undefined;
    const deadline = new Promise<never>((_, reject) => {
      const message = `The database call did not finish in ${timeoutMs} ms.`;
      timer = setTimeout(() => reject(new DatabaseError('unavailable', message)), timeoutMs);
    });
    const call = this.#borrow(deadline).then((connection) =>
      this.#use(connection, { frame, timeoutMs, deadline }, work),
    );
    this.#calls.add(call);
    try {
      return await call;
    } finally {
      clearTimeout(timer);
      this.#calls.delete(call);
    }
  }

  async #borrow(deadline: Promise<never>): Promise<Connection> {
    const { gate } = this.#driver;
    let stopWaiting: (() => void) | undefined;
    const connecting = new Promise<void>((admit) => (stopWaiting = gate.enter(admit))).then(() =>
      this.#driver.connect().catch((error: unknown) => {
        gate.leave();
        throw translateError(error, [], 'unavailable');
      }),
    );
    try {
      return await Promise.race([connecting, deadline]);
    } catch (error) {
      stopWaiting?.();
      // The connection may yet arrive.
      connecting.then((connection) => this.#giveBack(connection, true)).catch(ignoreError);
      throw error;
    }
  }

  async #use<T>(
    connection: Connection,
    { frame, timeoutMs, deadline }: { frame: Frame; timeoutMs: number; deadline: Promise<never> },
    work: Work<T>,
  ): Promise<T> {
    const session = new Session(this.dialect, connection, (sql) => this.#statements.memo(sql));
    const inTime = <R>(step: Awaitable<R>) => Promise.race([deadline, step]);
    const isTransaction = frame === 'transaction';
    const control = async (step: 'begin' | 'commit' | 'rollback') => {
      const done = step === 'begin' ? connection.begin(timeoutMs) : connection.control(step);
      await inTime(done).catch((error: unknown) => {
        throw translateError(error, [], 'query_failed');
      });
    };
    let reusable = false;
    try {
      if (isTransaction) await control('begin');
      const [outcome] = await inTime(Promise.allSettled([(async () => work(session))()]));
      const failure = await inTime(session.finish());
      if (outcome.status === 'fulfilled' && !failure) {
        if (isTransaction) await control('commit');
        reusable = true;
        return outcome.value;
      }
      if (failure?.code !== 'unavailable') {
        reusable =
          !isTransaction ||
          (await control('rollback').then(
            () => true,
            () => false,
          ));
      }
      throw outcome.status === 'rejected' ? outcome.reason : failure;
    } finally {
      if (!reusable)
        session.abort(new DatabaseError('unavailable', 'The transaction was given up.'));
      this.#giveBack(connection, reusable && frame !== 'own-connection');
    }
  }

  /**
   * The caller does not wait for this, but the next in the queue does: otherwise abandoned
   * connections and their successors would add up on the server.
   */
  #giveBack(connection: Connection, reusable: boolean): void {
    const { gate } = this.#driver;
    const ending = attempt(
      () => (reusable ? connection.release() : connection.destroy()),
      ignoreError,
    );
    if (!isPromiseLike(ending)) return gate.leave();
    const returned: Promise<void> = Promise.resolve(ending).then(() => {
      this.#returning.delete(returned);
      gate.leave();
    });
    this.#returning.add(returned);
  }
}
