import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { wardkeep } from '../cli/run.js';

const check = (file: string, CHANGE = '') =>
  wardkeep(['audit', '--config', 'test/cli/fixtures/library.js', '--check', file], {
    env: { CHANGE },
  });
const V2 = 'test/stored-formats/fixtures/access-v2.snapshot.json';

test('a version 2 access snapshot still checks', async () => {
  expect(await check(V2)).toMatchObject({ code: 0, stderr: '' });
});

test.each([
  ['role', /^\+ users with no role.* gained access to purge\.\n.*isAuthenticated.*library\.js:/m],
  ['phase', /^\+ .*users with no role.* gained access to purge, for some requests/m],
  ['handler', /^\+ users with no role.* gained access to POST \/books\./m],
  ['call', /^\+ users with no role.* gained access to DELETE \/books/m],
  ['callback', /^~ .* may have gained or lost access to renew/m],
  ['method', /^\+ No longer secured, or removed: list/m],
  ['definition', /^~ .* the policy Loan \(.*library\.js:\d+\): its definition has changed/m],
  ['tenant', /^~ .* the policy Book .* its tenantField was "branch", and is not set/m],
  ['policy', /^\+ The policy Book is gone/m],
])('a weakened %s fails the check', async (change, message) => {
  const { code, stdout } = await check(V2, change);
  expect(stdout).toMatch(message);
  expect(code).toBe(1);
});

test('a version 1 snapshot is checked by the URL rules alone, and the check says so', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'wardkeep-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const file = join(folder, 'v1.json');
  const checkWith = async (granted: string[]) => {
    const routes = ['DELETE /books', 'POST /books'].map((route) => ({ route, granted }));
    const head = { wardkeepSnapshot: 1, secured: true, callers: ['anonymous', 'signed in'] };
    await writeFile(file, JSON.stringify({ ...head, routes, unlisted: [] }));
    return check(file);
  };
  expect(await checkWith(['signed in'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('holds no method rules or policies'),
  });
  expect((await checkWith([])).code).toBe(1);
});
