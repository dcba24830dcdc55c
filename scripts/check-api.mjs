// Compares the built package's public surface with the reports in etc/. --update rewrites them.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { entryPoints } from './entry-points.mjs';

const reports = { 'etc/wardkeep.api.md': typeReport(), 'etc/wardkeep.cli.txt': helpReport() };

if (process.argv.includes('--update')) mkdirSync('etc', { recursive: true });
for (const [file, report] of Object.entries(reports)) {
  if (process.argv.includes('--update')) writeFileSync(file, report);
  else if (!existsSync(file) || readFileSync(file, 'utf8').replaceAll('\r\n', '\n') !== report) {
    console.error(`${file} is out of date. Run \`npm run api -- --update\` and review the diff.`);
    process.exitCode = 1;
  }
}
if (!process.exitCode) console.log('The public surface matches etc/.');

/** API Extractor takes one entry point, so each subpath becomes a namespace of a made-up one. */
function typeReport() {
  const folder = resolve('.cache/api');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const lines = entryPoints.map(({ name, types }) => {
    const path = JSON.stringify(`../../${types.replace(/^\.\//, '').replace(/\.d\.ts$/, '.js')}`);
    const space = name.replace(/\W/g, '_');
    return name === 'wardkeep'
      ? `export * from ${path};`
      : `import * as ${space} from ${path};\nexport { ${space} };`;
  });
  const entry = resolve(folder, 'index.d.ts');
  writeFileSync(entry, `/** @packageDocumentation */\n${lines.join('\n')}\n`);

  const compilerOptions = { module: 'nodenext', strict: true, skipLibCheck: true, types: ['node'] };
  const silent = { default: { logLevel: 'none' } };
  const config = ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: entry,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [entry] } },
      apiReport: {
        enabled: true,
        reportFileName: 'wardkeep',
        reportFolder: folder,
        reportTempFolder: folder,
        // A type that an export mentions is promised too, though it has no name outside.
        includeForgottenExports: true,
      },
      messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
    },
  });
  const messageCallback = (message) => (message.handled = message.category === 'console');
  if (!Extractor.invoke(config, { localBuild: true, messageCallback }).succeeded) {
    throw new Error('API Extractor failed.');
  }
  return readFileSync(resolve(folder, 'wardkeep.api.md'), 'utf8');
}

/** The help of a command, then that of each command it lists. */
function helpReport(...command) {
  const help = execFileSync(process.execPath, ['dist/cli/main.js', ...command, '--help'], {
    encoding: 'utf8',
  });
  const listed = /^Commands:\n((?: .*\n)+)/m.exec(help)?.[1].match(/(?<=^ {2})\w+/gm) ?? [];
  const children = listed.filter((name) => name !== 'help');
  return [help, ...children.map((name) => helpReport(...command, name))].join('\n');
}
