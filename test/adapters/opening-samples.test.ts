import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test.each([
  ['next', 'Next.js'],
  ['react-router', 'React Router'],
  ['sveltekit', 'SvelteKit'],
  ['trpc', 'tRPC'],
  ['graphql', 'GraphQL'],
  ['socket-io', 'socket.io and Nest gateways'],
  ['websockets', 'WebSockets'],
  ['frameworks', 'NestJS'],
])('docs/%s.md reaches a signed-in name on %s in at most 15 lines', (page, heading) => {
  const text = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), 'utf8');
  const [section] = text.split(`# ${heading}\n`)[1].split(/^## /m);
  const code = [...section.matchAll(/^```(?:jsx?|ts|svelte)\n([^]*?)\n```/gm)]
    .map(([, block]) => block)
    .join('\n');
  expect(code.split('\n').length).toBeLessThanOrEqual(15);
  // The count includes the users and the chain.
  expect(code).toContain('new HttpSecurity(');
});

test('the move from Passport starts with at most 15 lines', () => {
  const text = readFileSync(new URL('../../docs/from-passport.md', import.meta.url), 'utf8');
  const [, code] = /^```[jt]s\n([^]*?)\n```/m.exec(text);
  expect(code.split('\n').length).toBeLessThanOrEqual(15);
});
