import fc from 'fast-check';
import { expect, test } from 'vitest';
// Its public entry needs a whole login for each input.
import { namesFromApple } from '../../src/logins/oauth2/login/apple.js';
import { anyText, damagedJson } from './texts.js';

test("Apple's unsigned user field gives nothing but short, printable names", () => {
  const user = { name: { firstName: 'Ada', lastName: 'King' }, email: 'ada@example.com' };
  const named = fc
    .record({ firstName: fc.oneof(anyText, fc.jsonValue()), lastName: anyText })
    .map((name) => JSON.stringify({ ...user, name }));
  const damaged = damagedJson(user).map((one) =>
    typeof one === 'string' ? one : (JSON.stringify(one) ?? ''),
  );
  fc.assert(
    fc.property(fc.oneof(anyText, fc.json(), named, damaged), (field) => {
      for (const [claim, value] of Object.entries(namesFromApple(field))) {
        expect(['name', 'given_name', 'family_name']).toContain(claim);
        expect(value).toMatch(/^\P{Cc}{1,201}$/u);
      }
    }),
    { seed: 19, numRuns: 300 },
  );
  expect(namesFromApple(JSON.stringify(user)).name).toBe('Ada King');
});
