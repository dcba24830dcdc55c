import { afterAll, beforeAll, describe, onTestFinished } from 'vitest';
import { openDatabase, type Database, type DatabaseOptions } from 'wardkeep/sql';
import type { SqlServer } from '../support/servers/postgres.js';
import { sqlEngines } from '../support/servers/sql-engines.js';

export interface Engine {
  name: string;
  dialect: string;
  server: SqlServer;
  /** Opens `url`, or a new and empty database, until the test ends. */
  open(options?: DatabaseOptions, url?: string): Promise<Database>;
}

/** Declares the same tests on each of `sqlEngines`, or on those of some dialects. */
export function onEachEngine(declare: (engine: Engine) => void, dialects?: string[]) {
  for (const { name, dialect, installed, start } of sqlEngines) {
    if (dialects && !dialects.includes(dialect)) continue;
    describe.skipIf(!installed)(name, () => {
      const engine = {
        name,
        dialect,
        async open(options, url) {
          const source = url ?? (await engine.server.createDatabase());
          const database = await openDatabase(source, { timeoutMs: 30_000, ...options });
          onTestFinished(() => database.close());
          return database;
        },
      } as Engine;
      beforeAll(async () => void (engine.server = (await start()) as SqlServer));
      afterAll(() => engine.server?.dispose());
      declare(engine);
    });
  }
}
