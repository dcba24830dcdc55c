import * as nativeArgon2 from '@node-rs/argon2';
import * as nativeBcrypt from '@node-rs/bcrypt';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { Argon2PasswordEncoder, BCryptPasswordEncoder, setLogger } from 'wardkeep';

// As in a bundle that was shipped without node_modules; test/hosts/bundlers has the real thing.
vi.mock('../../src/password/native-hashes.js', () => {
  const missing = () => Promise.reject(new Error('Cannot find module'));
  return { loadNativeArgon2: missing, loadNativeBcrypt: missing };
});

const argon2 = new Argon2PasswordEncoder({ memoryKiB: 32, iterations: 1 });
const bcrypt = new BCryptPasswordEncoder({ strength: 4 });
const warnings = [];
beforeAll(() => setLogger({ info() {}, error() {}, warn: (_, line) => warnings.push(line) }));
afterAll(() => setLogger(undefined));

const unit = fc.constantFrom('a', 'Z', ' ', '\0', 'ñ', 'ÿ', '€', '😀', '\ud800', '\udc00');
const passwords = (maxLength) => fc.string({ unit, maxLength, size: 'max' }).map((s) => `p${s}`);
const runs = { seed: 16, numRuns: 60 };

test('the portable argon2 reads what the native one writes, with any parameters', async () => {
  const options = fc.record({
    algorithm: fc.integer({ min: 0, max: 2 }),
    version: fc.integer({ min: 0, max: 1 }),
    memoryCost: fc.integer({ min: 32, max: 100 }),
    timeCost: fc.integer({ min: 1, max: 3 }),
    parallelism: fc.integer({ min: 1, max: 4 }),
    outputLen: fc.integer({ min: 16, max: 64 }),
  });
  const property = fc.asyncProperty(passwords(40), options, async (raw, chosen) => {
    const hash = await nativeArgon2.hash(raw, chosen);
    expect(await argon2.matches(raw, hash)).toBe(true);
    expect(await argon2.matches(`x${raw}`, hash)).toBe(false);
  });
  await fc.assert(property, runs);
});

test('the portable bcrypt reads what the native one writes, past 72 bytes too', async () => {
  const variant = fc.constantFrom('a', 'b', 'y');
  const property = fc.asyncProperty(passwords(160), variant, async (raw, letter) => {
    const hash = `$2${letter}${(await nativeBcrypt.hash(raw, 4)).slice(3)}`;
    expect(await bcrypt.matches(raw, hash)).toBe(true);
    expect(await bcrypt.matches(`x${raw}`, hash)).toBe(false);
  });
  await fc.assert(property, runs);
});

test('the native ones read what the portable ones write', async () => {
  const property = fc.asyncProperty(passwords(17), async (raw) => {
    expect(await nativeArgon2.verify(await argon2.encode(raw), raw)).toBe(true);
    expect(await nativeBcrypt.verify(raw, await bcrypt.encode(raw))).toBe(true);
  });
  await fc.assert(property, runs);
});

test('each fall-back is reported once, with the fix', async () => {
  for (const encoder of [argon2, bcrypt, argon2, bcrypt]) await encoder.encode('secret');
  expect(warnings.toSorted()).toEqual([
    expect.stringContaining('npm install @node-rs/argon2@2'),
    expect.stringContaining('npm install @node-rs/bcrypt@1'),
  ]);
});
