import type { SqlDialect } from '../database.js';

/** A statement, or those that make a table, which are skipped if it is already there. */
export type SqlMigrationStep =
  string | { readonly table: string; readonly create: readonly string[] };

/**
 * One version of a feature's tables. A released one never changes: add another after it.
 * MySQL cannot roll back a change of schema, so a step should be safe to run again.
 */
export type SqlMigration = (dialect: SqlDialect) => readonly SqlMigrationStep[];

/** A plug-in's own tables, for `migrate`. */
export interface SqlSchema {
  /** Its versions are recorded under this name: up to 40 lower-case letters, digits and `@/._-`. */
  readonly name: string;
  /** Oldest first. A migration's version is its place, counted from 1. */
  readonly migrations: readonly SqlMigration[];
}
