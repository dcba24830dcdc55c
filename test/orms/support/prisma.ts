import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const path = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url));

/** Generates a client for `postgres`, `mysql` or `sqlite`, and gives the path of its module. */
export async function generatePrisma(dialect, name = dialect) {
  const folder = path(`dist/${name}`);
  mkdirSync(folder, { recursive: true });
  const provider = dialect === 'postgres' ? 'postgresql' : dialect;
  const head = `generator client {\n provider = "prisma-client"\n output = "client"\n}\ndatasource db {\n provider = "${provider}"\n}\n`;
  writeFileSync(
    `${folder}/schema.prisma`,
    head + readFileSync(path('support/models.prisma'), 'utf8'),
  );
  // Only migrations use the schema engine. Naming any program keeps Prisma from downloading it.
  const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: '/bin/true' };
  const command = [
    path('node_modules/prisma/build/index.js'),
    'generate',
    '--schema',
    'schema.prisma',
  ];
  await promisify(execFile)(process.execPath, command, { cwd: folder, env });
  return `${folder}/client/client.ts`;
}
