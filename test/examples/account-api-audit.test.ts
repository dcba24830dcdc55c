import { cp, mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { expect, onTestFinished, test } from 'vitest';
import { wardkeep } from '../cli/run.js';

const EXAMPLE = 'examples/account-api';
const MANAGEMENT = /\.antMatchers\('\/management\/\*\*'\)\s*\.hasAuthority\('ROLE_ADMIN'\)/;

const check = (folder) =>
  wardkeep([
    'audit',
    '--config',
    `${folder}/audit.config.js`,
    '--check',
    `${EXAMPLE}/access.snapshot.json`,
  ]);

/** Checks a copy whose rules were edited. It lies in the repository, so that its imports resolve. */
async function checkEdited(edit, file = 'security.js') {
  await mkdir('.cache', { recursive: true });
  const folder = await mkdtemp('.cache/account-api-');
  onTestFinished(() => rm(folder, { recursive: true }));
  await cp(`${EXAMPLE}/dist`, folder, { recursive: true });
  const source = await readFile(`${folder}/${file}`, 'utf8');
  const [rule] = MANAGEMENT.exec(source) ?? [];
  await writeFile(`${folder}/${file}`, edit(source, rule));
  return check(folder);
}

test('access to the account API is as its committed snapshot says', async () => {
  const { code, stdout, stderr } = await check(`${EXAMPLE}/dist`);
  expect(code, stdout + stderr).toBe(0);
});

test('moving a rule to another path fails the check, which says who gained access', async () => {
  const { code, stdout } = await checkEdited((source, rule) =>
    source.replace(rule, rule.replace('management', 'manage')),
  );
  expect(code).toBe(1);
  expect(stdout).toMatch(
    /^\+ anonymous callers and users with no role gained access to GET \/management\/audits\.\n +now decided by any request → permitAll \(.*security\.js:\d+\)$/m,
  );
});

test('moving a rule above a narrower one fails the check, which names both', async () => {
  const health = ".antMatchers('/management/health')";
  const { code, stderr } = await checkEdited((source, rule) =>
    source.replace(rule, '').replace(health, rule + health),
  );
  expect(code).toBe(2);
  expect(stderr).toMatch(
    /\/management\/health .* can never be reached: \/management\/\*\* .* comes first/,
  );
});

test("weakening the service's rule fails the check, which names the route and the method", async () => {
  const { code, stdout } = await checkEdited(
    (source) => source.replace("Secured('ROLE_ADMIN')", "Secured('IS_AUTHENTICATED_FULLY')"),
    'services/admin.js',
  );
  expect(code).toBe(1);
  expect(stdout).toMatch(/^\+ users with no role gained access to GET \/api\/admin\/users,/m);
  expect(stdout).toMatch(/^\+ users with no role gained access to AdminService\.deleteUser/m);
});
