import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test.each([
  'next',
  'react-router',
  'sveltekit',
  'trpc',
  'graphql',
  'socket-io',
  'websockets',
  'from-passport',
])('docs/%s.md reaches a signed-in name in at most 15 lines', (page) => {
  const sections = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), 'utf8')
    .split(/^## /m)
    .map((section) => [...section.matchAll(/^```(?:jsx?|ts|svelte)\n([^]*?)\n```/gm)]);
  const lines = sections
    .find((blocks) => blocks.length > 0)
    .flatMap(([, code]) => code.split('\n'));
  expect(lines.length).toBeLessThanOrEqual(15);
});
