import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Option } from 'commander';
import * as ownAudit from '../../audit/index.js';
import { isPolicy } from '../../audit/policies.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { importPeer } from '../../core/optional-peer.js';
import { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { SecurityFilterChain } from '../../web/security-filter-chain.js';
import type { Security } from '../../web/security.js';
import { CommandFailure, EXIT_USAGE } from '../failure.js';

/** What the user's module gives. */
export interface Config {
  readonly security: Security;
  readonly app: object | undefined;
  readonly callers: ownAudit.AuditOptions['callers'];
  /** Its `policies`, and each other export that is a policy. */
  readonly policies: ownAudit.AuditOptions['policies'];
  /** What `multiFactor()` gave, for `wardkeep factors`. */
  readonly mfa: unknown;
  /** From the same copy of wardkeep that built `security`. */
  readonly audit: typeof ownAudit;
}

type Exports = Partial<
  Record<'security' | 'app' | 'callers' | 'policies' | 'mfa' | 'default', unknown>
>;

/** `--config`, which both commands require. */
export function configOption(): Option {
  const description = 'your module, TypeScript or JavaScript, that exports `security` and `app`';
  return new Option('-c, --config <file>', description).makeOptionMandatory();
}

/** Reads one `--as`: the authorities of one caller. */
export function splitAuthorities(text: string): string[] {
  return text
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean);
}

/** Loads the user's module and asks it something. What it prints meanwhile goes to standard error. */
export async function withConfig<T>(file: string, ask: (config: Config) => Promise<T>): Promise<T> {
  const write = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  try {
    return await ask(await loadConfig(file));
  } finally {
    process.stdout.write = write;
  }
}

/** Runs a command, and then ends the process: the user's module may have left a server or a pool open. */
export async function runAndExit(command: () => Promise<void>): Promise<void> {
  process.once('exit', failUnfinished);
  try {
    await command();
  } catch (error) {
    if (error instanceof CommandFailure) throw error;
    // Exit code 1 is kept for a check that ran and failed.
    throw new CommandFailure(error instanceof Error ? error.message : String(error), EXIT_USAGE);
  } finally {
    process.off('exit', failUnfinished);
    // By then any error has been reported. The empty writes wait for slow pipes.
    setImmediate(() =>
      process.stdout.write('', () => process.stderr.write('', () => process.exit())),
    );
  }
}

/** A check that never ran must not pass. */
function failUnfinished(): void {
  process.stderr.write(
    'error: The config ended the process, or waits for something that never comes.\n',
  );
  process.exitCode = EXIT_USAGE;
}

async function loadConfig(file: string): Promise<Config> {
  const path = resolve(file);
  if (!existsSync(path)) throw new ConfigurationError(`There is no file ${file}.`);
  if (/\.[cm]?tsx?$/.test(path)) await enableTypeScript();

  // So that a compiled application's rules are shown with their lines in its source.
  process.setSourceMapsEnabled(true);

  let found: Exports | undefined;
  try {
    found = await unwrap(await loadModule(path));
    if (found)
      found = {
        security: await found.security,
        app: await found.app,
        callers: found.callers,
        policies: policiesIn(found),
        mfa: found.mfa,
      };
  } catch (error) {
    const problem = error instanceof Error ? error.message : String(error);
    throw new ConfigurationError(`${file} failed to load: ${problem.replace(/\s*\n\s*/g, ' ')}`);
  }
  if (!found) {
    throw new ConfigurationError(
      `${file} must export "security" (what secure() takes) and, for an audit, "app"; or a default function that returns them.`,
    );
  }
  const config = found as Omit<Config, 'audit'>;
  return { ...config, audit: auditFor(config.security, path) };
}

function policiesIn(exports: Exports): unknown[] | undefined {
  const all = [exports.policies ?? [], Object.values(exports).filter(isPolicy)].flat();
  return all.length > 0 ? all : undefined;
}

function loadModule(path: string): unknown {
  // Under import(), Node 20 cannot let a .cts file require an ES module such as wardkeep.
  return path.endsWith('.cts') ? createRequire(path)(path) : import(pathToFileURL(path).href);
}

/** Named exports, a default object or a default function. CommonJS adds one more `default`. */
async function unwrap(value: unknown, depth = 0): Promise<Exports | undefined> {
  const exports = (typeof value === 'function' ? await (value as () => unknown)() : await value) as
    Exports | undefined;
  if (exports?.security) return exports;
  // An application is a function too, but takes a request.
  const next = exports?.default;
  return next && depth < 2 && !(typeof next === 'function' && 'handle' in next)
    ? unwrap(next, depth + 1)
    : undefined;
}

async function enableTypeScript(): Promise<void> {
  try {
    const loaders = await importPeer('tsx', 'A TypeScript config', () =>
      Promise.all([import('tsx/esm/api'), import('tsx/cjs/api')]),
    );
    for (const loader of loaders) loader.register();
  } catch (error) {
    // Newer versions of Node strip types by themselves.
    if (!Reflect.get(process.features, 'typescript')) throw error;
  }
}

/** A global command, or a CommonJS module under tsx, has another copy of wardkeep than we do. */
function auditFor(security: Security, path: string): typeof ownAudit {
  const [first] = [security].flat();
  if (first instanceof SecurityFilterChain || first instanceof FilterChainProxy) return ownAudit;
  try {
    return createRequire(path)('wardkeep/audit') as typeof ownAudit;
  } catch {
    return ownAudit;
  }
}
