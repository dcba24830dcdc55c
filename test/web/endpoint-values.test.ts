import fc from 'fast-check';
import { expect, it } from 'vitest';
import { HttpSecurity } from 'wardkeep';
import { startSite } from './session/site.js';

it("an endpoint's values() reads a list alike from a form, multipart and JSON", async () => {
  const http = new HttpSecurity().csrf(false).apply((chain) =>
    chain.addEndpoint({
      name: 'echo',
      method: 'POST',
      path: '/echo',
      access: 'anyone',
      handle: ({ response, values }) => response.send(200, { list: values('ab') ?? null }),
    }),
  );
  const { origin } = await startSite(http);
  const echo = async (body, headers = {}) =>
    (await (await fetch(`${origin}/echo`, { method: 'POST', body, headers })).json()).list;
  const name = fc.constantFrom('ab', 'ab', 'a', 'abc', 'cab', 'x&ab', 'ab=');
  const value = fc.oneof(fc.string(), fc.constantFrom('&ab=1', '%61b', '+', '密'));
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(name, value), { maxLength: 6 }), async (pairs) => {
      const wanted = pairs.filter(([name]) => name === 'ab').map(([, value]) => value);
      const multipart = new FormData();
      for (const pair of pairs) multipart.append(...pair);
      const expected = wanted.length > 0 ? wanted : null;
      expect(await echo(new URLSearchParams(pairs))).toEqual(expected);
      if (pairs.length > 0) expect(await echo(multipart)).toEqual(expected);
      const json = { 'content-type': 'application/json' };
      expect(await echo(JSON.stringify({ ab: wanted }), json)).toEqual(wanted);
    }),
    { seed: 19, numRuns: 40 },
  );
});
