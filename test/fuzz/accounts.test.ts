import fc from 'fast-check';
import addressparser from 'nodemailer/lib/addressparser';
import { expect, test } from 'vitest';
import { createDelegatingPasswordEncoder } from 'wardkeep';
import { normalizeEmail } from 'wardkeep/accounts';
import { captureLog } from '../web/session/site.js';
import { anyText } from './texts.js';

const pieces = [...'aZ9.+-_\'=?%!",;:<>()\\ \n＠﹫，。ßüİ\u212a\u00ad\u202e℀密', 'xn--', '=?', '@'];
const part = fc.array(fc.oneof(fc.constantFrom('a', 'B'), fc.constantFrom(...pieces)), {
  minLength: 1,
  maxLength: 4,
});
const typed = fc
  .tuple(part, part)
  .map(([local, host]) => `${local.join('')}@${host.join('')}.example`);

test('a normalized address stays as it is, and is one recipient to a mail client', () => {
  let accepted = 0;
  fc.assert(
    fc.property(fc.oneof(typed, anyText), (text) => {
      const email = normalizeEmail(text);
      if (email === undefined) return;
      accepted++;
      expect(email).toMatch(/^[!-?A-~]+@[a-z\d.-]+$/);
      expect(normalizeEmail(email)).toBe(email);
      expect(addressparser(email)).toEqual([{ address: email, name: '' }]);
    }),
    { seed: 19, numRuns: 2000 },
  );
  expect(accepted).toBeGreaterThan(50);
});

test("no made-up hash of another library's kind matches, or throws", async () => {
  captureLog();
  const encoder = createDelegatingPasswordEncoder();
  const field = fc.oneof(
    anyText,
    fc.constantFrom(
      '',
      'sha1',
      'md5',
      '0',
      '1',
      '9999999999',
      'ab',
      'ab'.repeat(16),
      'abc'.repeat(11),
    ),
  );
  const id = fc.constantFrom('{better-auth}', '{passport-local-mongoose}');
  await fc.assert(
    fc.asyncProperty(id, fc.array(field, { maxLength: 5 }), async (prefix, fields) => {
      expect(await encoder.matches('password', prefix + fields.join(':'))).toBe(false);
    }),
    { seed: 19, numRuns: 300 },
  );
});
