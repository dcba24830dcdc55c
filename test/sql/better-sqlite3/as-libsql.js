import BetterSqlite3 from 'better-sqlite3';

/** Stands in for libsql, which does not wait for a lock unless it is told to. */
export default class extends BetterSqlite3 {
  constructor(path) {
    super(path, { timeout: 0 });
  }
}
