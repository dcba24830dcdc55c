import { expect, test } from 'vitest';
import { manualPage } from '../support/manual.js';

test.each([
  ['next', 'Next.js'],
  ['react-router', 'React Router'],
  ['sveltekit', 'SvelteKit'],
  ['trpc', 'tRPC'],
  ['graphql', 'GraphQL'],
  ['socket-io', 'socket.io and Nest gateways'],
  ['websockets', 'WebSockets'],
  ['frameworks', 'NestJS'],
])('%s.md reaches a signed-in name on %s in at most 15 lines', (page, heading) => {
  const text = manualPage(`${page}.md`);
  const [section] = text.split(`# ${heading}\n`)[1].split(/^## /m);
  const code = [...section.matchAll(/^```(?:jsx?|ts|svelte)\n([^]*?)\n```/gm)]
    .map(([, block]) => block)
    .join('\n');
  expect(code.split('\n').length).toBeLessThanOrEqual(15);
  // The count includes the users and the chain.
  expect(code).toContain('new HttpSecurity(');
});

test('the move from Passport starts with at most 15 lines', () => {
  const text = manualPage('from-passport.md');
  const [, code] = /^```[jt]s\n([^]*?)\n```/m.exec(text);
  expect(code.split('\n').length).toBeLessThanOrEqual(15);
});
