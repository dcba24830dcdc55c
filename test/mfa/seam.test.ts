import { describe, expect, it } from 'vitest';
import { post, withPassword } from '../gate/ways-in.js';
import { captureLog, siteSecurity, startSite } from '../web/session/site.js';

const ECHO = {
  name: 'echo',
  method: 'POST',
  path: '/echo/{id}',
  access: 'account',
  handle: ({ response, field, parameter }) => response.send(200, [parameter, field('text')]),
};
const withEndpoints = (...endpoints) =>
  siteSecurity().apply((chain) => endpoints.forEach((one) => chain.addEndpoint(one)));

describe("a plug-in's endpoint", () => {
  it('takes a form or JSON of bounded size, from a user, with the CSRF token', async () => {
    const browser = (await startSite(withEndpoints(ECHO))).browser();
    expect((await post(browser, '/echo/7')).status).toBe(401);
    await withPassword(browser);
    expect((await post(browser, '/echo/7', { text: 'hi' })).json).toEqual(['7', 'hi']);
    const form = { text: 'hi', _csrf: await browser.token() };
    expect((await browser.postForm('/echo/7', form)).json).toEqual(['7', 'hi']);
    expect((await browser.postForm('/echo/7', { text: 'hi' })).status).toBe(403);
    expect((await post(browser, '/echo/7', { text: 'x'.repeat(17_000) })).status).toBe(400);
    expect((await post(browser, '/echo/7/8')).json).toEqual({ user: 'ann', level: 'full' });
  });

  it('gives 500 if it does not answer', async () => {
    captureLog();
    const site = await startSite(withEndpoints({ ...ECHO, access: 'anyone', handle() {} }));
    expect((await post(site.browser(), '/echo/7')).status).toBe(500);
  });

  it('is refused at start-up without access, or on a path that is taken', () => {
    expect(() => withEndpoints({ ...ECHO, access: undefined }).build()).toThrow(/needs access/);
    expect(() => withEndpoints(ECHO, ECHO).build()).toThrow(/Two features answer POST/);
  });
});
