import { createHash } from 'node:crypto';
import { hashSync as argon2 } from '@node-rs/argon2';
import { hashSync as bcrypt } from '@node-rs/bcrypt';
import { expect } from 'vitest';

/** Spring's `{sha256}`: 1024 rounds, which Node runs in a thread. */
function standardSha256(password) {
  const salt = Buffer.from('8 bytes!');
  let bytes = Buffer.concat([salt, Buffer.from(password)]);
  for (let round = 0; round < 1024; round++) bytes = createHash('sha256').update(bytes).digest();
  return Buffer.concat([salt, bytes]).toString('hex');
}

/** One user for each way of computing a hash. Every password is `secret`. */
export const USERS = [
  { username: 'ann', password: `{argon2}${argon2('secret')}`, roles: ['ADMIN'] },
  { username: 'bob', password: `{bcrypt}${bcrypt('secret', 4)}`, roles: ['USER'] },
  { username: 'cy', password: `{sha256}${standardSha256('secret')}`, roles: ['USER'] },
];

/** Posts the login page's form, and gives a function that requests a path with the cookies. */
export async function signIn(url, username, password = 'secret', Body = URLSearchParams) {
  const cookies = new Map();
  async function visit(path, options = {}) {
    const headers = { accept: 'text/html', cookie: [...cookies.values()].join('; ') };
    const response = await fetch(url + path, { ...options, headers, redirect: 'manual' });
    for (const line of response.headers.getSetCookie()) {
      cookies.set(line.split('=')[0], line.split(';')[0]);
    }
    return { status: response.status, text: await response.text() };
  }
  const _csrf = /name="_csrf" value="([^"]*)"/.exec((await visit('/login')).text)?.[1] ?? '';
  const body = new Body();
  for (const field of Object.entries({ _csrf, username, password })) body.append(...field);
  expect((await visit('/login', { method: 'POST', body })).status).toBe(302);
  return visit;
}

/** Checks an application of `USERS` that greets at `/` and keeps `/admin/x` for administrators. */
export async function expectGuarded(url) {
  expect((await fetch(`${url}/admin/x`, { redirect: 'manual' })).status).toBe(401);
  const visits = await Promise.all(USERS.map(({ username }) => signIn(url, username)));
  for (const [index, { username, roles }] of USERS.entries()) {
    expect(await visits[index]('/')).toEqual({ status: 200, text: `Hello ${username}` });
    expect((await visits[index]('/admin/x')).status).toBe(roles.includes('ADMIN') ? 200 : 403);
    expect((await (await signIn(url, username, 'wrong'))('/')).status).toBe(302);
  }
  // A multipart form is read by a CommonJS dependency.
  expect((await (await signIn(url, 'bob', 'secret', FormData))('/')).text).toBe('Hello bob');
}
