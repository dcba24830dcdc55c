// Type-checks every `ts` block in the manual against the built package, and follows its links.
// Checks that the manual names every exported value, and that its index lists every page.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { entryPoints } from './entry-points.mjs';

const folder = '.cache/doc-samples';
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });

const pagesIn = (place, recursive = false) =>
  readdirSync(place, { recursive })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(place, name));
const pages = [
  ...pagesIn('.'),
  ...pagesIn('docs', true),
  ...readdirSync('examples').flatMap((name) => pagesIn(join('examples', name))),
];
const problems = [];
const samples = new Map();
const programs = new Map();

for (const page of pages) {
  const text = readFileSync(page, 'utf8');
  for (const { 1: code, index } of text.matchAll(/^```ts\n(.*?)^```/gms)) {
    const line = text.slice(0, index).split('\n').length;
    const file = join(folder, `${samples.size}-${basename(page, '.md')}.ts`);
    writeFileSync(file, `${code}\nexport {};\n`);
    samples.set(file, { page, line });
    // A sample that augments a module would change the types of the others.
    const program = code.includes('declare module')
      ? file
      : code.includes('@nestjs/')
        ? 'nest'
        : 'plain';
    programs.set(program, [...(programs.get(program) ?? []), file]);
  }
  const prose = text.replace(/^```.*?^```|`[^`\n]*`/gms, '');
  for (const [, path, anchor] of prose.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)) {
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(target) || (anchor && !anchorsOf(target).includes(anchor))) {
      problems.push(`${page}: the link to ${path}${anchor ? `#${anchor}` : ''} leads nowhere`);
    }
  }
}

for (const [name, files] of programs) {
  const program = ts.createProgram(files, {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    types: ['node'],
    target: ts.ScriptTarget.ES2023,
    module: ts.ModuleKind.NodeNext,
    experimentalDecorators: name === 'nest',
  });
  for (const { file, start, messageText } of ts.getPreEmitDiagnostics(program)) {
    const sample = samples.get(file?.fileName);
    const place =
      sample &&
      `${sample.page}:${sample.line + 1 + file.getLineAndCharacterOfPosition(start).line}`;
    problems.push(
      `${place ?? file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
    );
  }
}

const manual = pagesIn('docs', true);
const index = readFileSync('docs/README.md', 'utf8');
for (const path of manual.map((page) => relative('docs', page).replaceAll('\\', '/'))) {
  if (path !== 'README.md' && !index.includes(`](${path})`)) {
    problems.push(`docs/README.md: ${path} is not listed`);
  }
}

// A name counts only as inline code, so that `policy` or `apple` in a sentence does not.
const inlineCode = manual.flatMap(
  (page) => readFileSync(page, 'utf8').match(/(?<!`)`[^`\n]+`/g) ?? [],
);
const named = new Set(inlineCode.flatMap((code) => code.match(/\w+/g) ?? []));
const reference = readFileSync('docs/reference/reference.md', 'utf8');
for (const { name } of entryPoints) {
  if (!reference.includes(`\`${name}\``)) {
    problems.push(`docs/reference/reference.md: ${name} is not listed`);
  }
  for (const value of Object.keys(await import(name))) {
    if (!named.has(value)) problems.push(`${name} exports ${value}, which the manual never names`);
  }
}

function anchorsOf(page) {
  const headings = readFileSync(page, 'utf8').match(/(?<=^#+ ).*/gm) ?? [];
  return headings.map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
}

console.log(
  [
    ...problems,
    `${samples.size} samples in ${pages.length} pages, ${problems.length} problems`,
  ].join('\n'),
);
process.exitCode = problems.length > 0 ? 1 : 0;
