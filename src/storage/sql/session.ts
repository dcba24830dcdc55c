import { ConfigurationError } from '../../core/exceptions.js';
import { DatabaseError } from './database-error.js';
import type { Queryable, QueryResult, SqlDialect, SqlValue } from './database.js';
import type { Connection, DriverResult } from './drivers/driver.js';
import type { ParsedStatement } from './placeholders.js';
import { translateError } from './translate-error.js';
import { checkParameter } from './values.js';

/** Runs one caller's statements, in turn, on the connection that it has borrowed. */
export class Session implements Queryable {
  readonly dialect: SqlDialect;
  readonly #connection: Connection;
  readonly #parse: (sql: string) => ParsedStatement;
  #last: Promise<unknown> = Promise.resolve();
  #failure: DatabaseError | undefined;
  #ended = false;

  constructor(
    dialect: SqlDialect,
    connection: Connection,
    parse: (sql: string) => ParsedStatement,
  ) {
    this.dialect = dialect;
    this.#connection = connection;
    this.#parse = parse;
  }

  async query<Row>(sql: string, parameters: readonly SqlValue[] = []): Promise<QueryResult<Row>> {
    const { columns, values, affected } = await this.#run(this.#parse(sql), parameters);
    const rows = values.map(
      (row) => Object.fromEntries(columns.map((name, index) => [name, row[index]])) as Row,
    );
    return { rows, values, affected };
  }

  async insert(
    sql: string,
    parameters: readonly SqlValue[] = [],
    idColumn = 'id',
  ): Promise<number> {
    if (!/^\w+$/.test(idColumn)) throw new ConfigurationError('idColumn must be a plain name.');
    const text = this.#parse(sql).pieces.join('?');
    const returning = this.dialect === 'mysql' ? '' : ` returning ${idColumn}`;
    const { values, insertId } = await this.#run(this.#parse(text + returning), parameters);
    const id = insertId === 0 ? undefined : (insertId ?? values[0]?.[0]);
    if (typeof id !== 'number') {
      throw new DatabaseError('query_failed', `The statement generated no number for ${idColumn}.`);
    }
    return id;
  }

  /**
   * Waits for statements that were not awaited, and gives the first failure. Engines differ in
   * what is left of a transaction after one, so on all of them it ends the session.
   */
  async finish(): Promise<DatabaseError | undefined> {
    this.#ended = true;
    await this.#last;
    return this.#failure;
  }

  /** Refuses even the statements that are waiting: the connection is no longer this caller's. */
  abort(reason: DatabaseError): void {
    this.#failure ??= reason;
  }

  #run(statement: ParsedStatement, parameters: readonly SqlValue[]): Promise<DriverResult> {
    if (this.#ended) {
      throw new ConfigurationError('The transaction has ended. Await its statements inside it.');
    }
    const expected = statement.pieces.length - 1;
    if (!Array.isArray(parameters) || parameters.length !== expected) {
      throw new ConfigurationError(`The statement takes an array of ${expected} parameters.`);
    }
    const values = Array.from<SqlValue>(parameters);
    const result = this.#last.then(async () => {
      if (this.#failure) throw this.#failure;
      try {
        values.forEach(checkParameter);
        return await this.#connection.run(statement, values);
      } catch (error) {
        throw (this.#failure ??= translateError(error, values, 'query_failed'));
      }
    });
    this.#last = result.catch(() => undefined);
    return result;
  }
}
