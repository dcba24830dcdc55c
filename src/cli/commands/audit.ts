import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { compare } from '../../audit/output/compare.js';
import { renderPage } from '../../audit/output/page.js';
import {
  formatSnapshot,
  parseSnapshot,
  type Snapshot,
  snapshotOf,
} from '../../audit/output/snapshot.js';
import { count } from '../../audit/output/wording.js';
import type { AuditReport } from '../../audit/report.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { configOption, runAndExit, splitAuthorities, withConfig } from '../audit/config.js';
import { printChanges, printReport, printUnchecked } from '../audit/render.js';
import { CommandFailure, EXIT_FAILURE } from '../failure.js';
import { printable, printJson } from '../terminal.js';

interface AuditFlags {
  readonly config: string;
  readonly as?: string[][];
  readonly json?: boolean;
  readonly html?: string;
  readonly snapshot?: string;
  readonly check?: string;
  readonly strict?: boolean;
}

const HELP = `
Examples:
  wardkeep audit --config audit.config.ts --html audit.html
  wardkeep audit --config audit.config.ts --snapshot access.snapshot.json
  wardkeep audit --config audit.config.ts --check access.snapshot.json

Exit codes: 0 if all is well; 1 if --check or --strict fails; 2 if the command
line, the config or a file is wrong.`;

/** Adds `wardkeep audit`. */
export function addAuditCommand(program: Command): void {
  program
    .command('audit')
    .description("list an application's routes, and who may call each")
    .addOption(configOption())
    .option(
      '--as <authorities>',
      'add a caller who holds these, with commas between; may be repeated',
      (text: string, earlier: string[][] | undefined) => [
        ...(earlier ?? []),
        splitAuthorities(text),
      ],
    )
    .option('--json', 'write JSON')
    .option('--html <file>', 'write the audit as one page')
    .addOption(
      new Option('--snapshot <file>', 'write who may call what, to commit').conflicts('check'),
    )
    .option('--check <file>', 'fail if access differs from this snapshot')
    .option('--strict', 'fail on any finding but "unlisted"')
    .addHelpText('after', HELP)
    .action((flags: AuditFlags) => runAndExit(() => audit(flags)));
}

async function audit(flags: AuditFlags): Promise<void> {
  const { config, check, html, snapshot } = flags;
  const files = [config, check, html, snapshot].flatMap((file) =>
    file === undefined ? [] : resolve(file),
  );
  if (new Set(files).size < files.length) {
    throw new ConfigurationError('Two options name the same file, which would be overwritten.');
  }
  const expected = check === undefined ? undefined : await readSnapshot(check);
  const report = await runAudit(flags);
  const changes = expected && compare(expected, report);

  if (flags.json) printJson({ ...report, changes });
  else if (changes) printChanges(changes, String(check));
  if (!flags.json && expected?.wardkeepSnapshot === 1) printUnchecked(report, String(check));
  if (!flags.json && (!changes || flags.strict)) printReport(report);
  if (html !== undefined) await save(html, renderPage(report));
  if (snapshot !== undefined) await save(snapshot, formatSnapshot(snapshotOf(report)));

  const failures = flags.strict ? report.findings.filter(({ kind }) => kind !== 'unlisted') : [];
  if (failures.length > 0)
    throw new CommandFailure(
      `--strict allows no findings, and got ${count(failures.length, 'finding')}.`,
    );
  if (changes?.length) process.exitCode = EXIT_FAILURE;
}

function runAudit({ config, as: more = [] }: AuditFlags): Promise<AuditReport> {
  return withConfig(config, async ({ audit, app, security, callers = [], policies }) => {
    if (!app) throw new ConfigurationError(`${config} must also export "app", the application.`);
    const options = { callers: [callers, more].flat(), ...(policies && { policies }) };
    return complete(await audit.auditRoutes(app, security, options));
  });
}

/** The project's own copy of wardkeep may be older than this command, and know no method rules. */
function complete(report: AuditReport): AuditReport {
  if ((report as Partial<AuditReport>).methods) return report;
  const fill = <Route extends object>(route: Route): Route => ({
    ...route,
    methods: [],
    calls: [],
  });
  const [routes, unlisted] = [report.routes.map(fill), report.unlisted.map(fill)];
  return { ...report, routes, unlisted, methods: [], policies: [] };
}

async function readSnapshot(file: string): Promise<Snapshot> {
  const bytes = await readFile(file).catch(({ code }: NodeJS.ErrnoException) => {
    throw new ConfigurationError(`${file} cannot be read (${code}). Write it with --snapshot.`);
  });
  return parseSnapshot(bytes, file);
}

async function save(file: string, text: string): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, text);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new ConfigurationError(`${file} cannot be written (${code}).`);
  }
  process.stderr.write(`Wrote ${printable(file)}\n`);
}
