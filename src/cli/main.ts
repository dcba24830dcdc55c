#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { addAuditCommand } from './commands/audit.js';
import { addExplainCommand } from './commands/explain.js';
import { addFactorsCommand } from './commands/factors.js';
import { addHashCommand } from './commands/hash.js';
import { addUsersCommand } from './commands/users.js';
import { CommandFailure, EXIT_FAILURE, EXIT_USAGE } from './failure.js';
import { printable } from './terminal.js';

function createProgram(): Command {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const program = new Command('wardkeep')
    .description('Authentication and authorization for Node.js')
    .version((JSON.parse(manifest) as { version: string }).version)
    .showHelpAfterError('Add --help to see the usage.')
    .configureOutput({ outputError: (text, write) => write(usageError(text)) })
    .exitOverride();
  addExplainCommand(program);
  addAuditCommand(program);
  addHashCommand(program);
  addUsersCommand(program);
  addFactorsCommand(program);
  return program;
}

/** Commander quotes the argument that it does not know, which may be a password or hold one. */
function usageError(text: string): string {
  const safe = text
    .replace(/^(error: unknown option '(?:--[^=]*=|-[^-]))[^]+'/, "$1…'")
    .replace(/:\/\/[^]*'/, "://…'");
  return safe.split('\n').map(printable).join('\n');
}

function report(error: unknown): void {
  if (error instanceof CommanderError) {
    // Commander has printed the help or the mistake.
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
    return;
  }
  const message = error instanceof Error ? error.message : String(error);
  if (message) process.stderr.write(`error: ${printable(message)}\n`);
  process.exitCode = error instanceof CommandFailure ? error.exitCode : EXIT_FAILURE;
}

// A reader such as `head` may leave early, which is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') report(error);
});
process.stderr.on('error', () => undefined);

createProgram().parseAsync().catch(report);
