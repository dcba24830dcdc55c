import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { BadCredentialsException } from 'wardkeep';
import { kerberosLogin } from 'wardkeep/kerberos';
// Its public entry needs a KDC, and a principal there for each input.
import { principalReader } from '../../src/logins/kerberos/principal.js';
import { soup } from '../fuzz/texts.js';
import { captureLog, JSON_ACCEPT, siteSecurity, startSite } from '../web/session/site.js';

const SERVICE = { serviceName: 'HTTP@localhost', realm: 'EXAMPLE.TEST' };

it.each([
  [{ serviceName: '' }, /needs a serviceName/],
  [{ serviceName: 'HTTP/localhost@EXAMPLE.TEST' }, /HTTP@app.example.com/],
  [{ realm: undefined }, /users' realm/],
  [{ otherRealms: ['*'] }, /otherRealms/],
  [{ keytab: 'http.keytab' }, /no option "keytab"/],
])('refuses %j at start-up', (options, message) => {
  expect(() => kerberosLogin({ ...SERVICE, ...options })).toThrow(message);
});

it('without the package, says how to install it, answers tickets with 503 and keeps the form', async () => {
  const logged = captureLog();
  const browser = (await startSite(siteSecurity().apply(kerberosLogin(SERVICE)))).browser();
  await vi.waitFor(() => expect(logged.join()).toContain('npm install kerberos'), 20_000);
  const answer = await browser.get('/private', { ...JSON_ACCEPT, authorization: 'Negotiate YAA=' });
  expect(answer.status).toBe(503);
  await browser.signIn();
  expect(await browser.user()).toBe('ann');
});

it('gives each principal a name of its own, and none to an anonymous one', () => {
  const read = principalReader('A', ['B']);
  const principals = soup(['ann', '@', '@A', '@B', '@a', '\\', '/', '\n', 'WELLKNOWN/'], 5);
  const property = fc.property(principals, (principal) => {
    let name;
    try {
      ({ name } = read(principal));
    } catch (error) {
      return void expect(error).toBeInstanceOf(BadCredentialsException);
    }
    expect(name).toMatch(/^(?!WELLKNOWN)[^@\\\n]+(@B)?$/);
    expect(name.includes('@') ? name : `${name}@A`).toBe(principal);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
