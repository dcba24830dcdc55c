import fc from 'fast-check';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { HttpSecurity, SecurityContextHolder } from 'wardkeep';
import { casLogin } from 'wardkeep/cas';
// Their public entry needs a login for each input.
import { readLogoutRequest, readValidation } from '../../src/logins/cas/messages.js';
import { loadXmlParser } from '../../src/logins/cas/xml.js';
import { anyText, damaged, soup } from '../fuzz/texts.js';
import {
  captureEvents,
  captureLog,
  JSON_ACCEPT,
  siteSecurity,
  startSite,
} from '../web/session/site.js';
import { logoutRequest, scriptedCas, serviceResponse, stateOf, success } from './scripted-cas.js';

const baseUrl = 'https://app.example.com';
const TICKET = 'ST-1-a-secret-ticket';
const ANN = serviceResponse(success('ann'));
const failure = (code) =>
  `<cas:authenticationFailure code="${code}">${TICKET}</cas:authenticationFailure>`;

let logged;
beforeEach(() => void (logged = captureLog()));

async function siteWith(answer?, options = {}) {
  const cas = await scriptedCas();
  if (answer) cas.answer = typeof answer === 'function' ? answer : (res) => res.end(answer);
  const http = siteSecurity().apply(casLogin({ baseUrl, serverUrl: cas.serverUrl, ...options }));
  const site = await startSite(http, {
    '/facts': () => SecurityContextHolder.getContext().authentication.facts,
  });
  const browser = site.browser();
  async function signIn(ticket = TICKET) {
    const query = new URLSearchParams({ state: stateOf(await browser.get('/login/cas')), ticket });
    return browser.get(`/login/cas?${query}`, JSON_ACCEPT);
  }
  return { cas, site, browser, signIn };
}

it.each([
  [{ serverUrl: 'http://sso.example.com/cas' }, /https/],
  [{ serverUrl: 'https://sso.example.com/cas/login' }, /before \/login/],
  [{ baseUrl: undefined }, /baseUrl/],
  [{ protocol: 1 }, /2 or 3/],
  [{ authorityClaims: ['groups'] }, /authorityClaims/],
  [{ postLogoutPath: '//other.example.com' }, /postLogoutPath/],
  [{ failureUrl: 'failed' }, /failureUrl/],
])('refuses %j at start-up', (options, message) => {
  const all = { baseUrl, serverUrl: 'https://sso.example.com/cas', ...options };
  expect(() => new HttpSecurity().apply(casLogin(all)).build()).toThrow(message);
});

it('follows routePrefix and basePath', async () => {
  const { serverUrl } = await scriptedCas();
  const http = new HttpSecurity({ routePrefix: '/auth' }).apply(casLogin({ baseUrl, serverUrl }));
  const browser = (await startSite(http, {}, { basePath: '/shop' })).browser();
  const { searchParams } = new URL((await browser.get('/auth/login/cas')).location);
  expect(searchParams.get('service')).toContain(`${baseUrl}/shop/auth/login/cas?state=`);
  const ended = await browser.postForm('/auth/login/cas', { logoutRequest: logoutRequest(TICKET) });
  expect(ended.status).toBe(200);
});

describe("the server's answer", () => {
  const proxies = '<cas:proxies><cas:proxy>https://other.example.com</cas:proxy></cas:proxies>';

  it.each([
    ['a refusal', 401, serviceResponse(failure('INVALID_TICKET'))],
    ['a proxy ticket', 401, serviceResponse(success('ann', proxies))],
    ['a padded name', 401, serviceResponse(success('ann '))],
    ['an empty name', 401, serviceResponse(success(''))],
    ['an internal error', 503, serviceResponse(failure('INTERNAL_ERROR'))],
    [
      'a success beside a refusal',
      503,
      serviceResponse(success('ann') + failure('INVALID_TICKET')),
    ],
    ['a second user', 503, serviceResponse(success('bob', '<cas:user>ann</cas:user>'))],
    ['a second document', 503, ANN + ANN],
    ['another namespace', 503, ANN.replace('yale', 'example')],
    ['a DTD', 503, `<!DOCTYPE a [<!ENTITY e "ann">]>${serviceResponse(success('&e;'))}`],
    ['an unknown entity', 503, serviceResponse(success('ann&e;'))],
    ['half a document', 503, ANN.replace('</cas:serviceResponse>', '')],
    ['deep nesting', 503, serviceResponse(success('ann', '<a>'.repeat(50) + '</a>'.repeat(50)))],
    ['too much', 503, ANN + ' '.repeat(300_000)],
    ['bytes that are not UTF-8', 503, Buffer.from(ANN.replace('ann', 'ann\xff'), 'latin1')],
    ['an error status', 503, (res) => res.writeHead(404).end(ANN)],
    ['a redirect', 503, (res) => res.writeHead(302, { location: '/other' }).end()],
  ])('with %s gives %i', async (_, status, answer) => {
    const failures = captureEvents('authentication-failure');
    const { browser, signIn } = await siteWith(answer);
    expect((await signIn()).status).toBe(status);
    expect(await browser.user()).toBeNull();
    expect(failures).toHaveLength(1);
    expect([...logged, failures[0].error.message].join()).not.toContain(TICKET);
  });

  it('is not waited for beyond timeoutMs', async () => {
    const { signIn } = await siteWith(() => {}, { timeoutMs: 50 });
    expect((await signIn()).status).toBe(503);
  });

  it('keeps a name whole across a comment', async () => {
    const { signIn } = await siteWith(serviceResponse(success('ann<!-- -->.other')));
    expect((await signIn()).json.username).toBe('cas:ann.other');
  });

  it('dates the factor by authenticationDate', async () => {
    const date = '<cas:authenticationDate>2020-01-02T03:04:05.006Z[UTC]</cas:authenticationDate>';
    const answer = serviceResponse(success('ann', `<cas:attributes>${date}</cas:attributes>`));
    const { browser, signIn } = await siteWith(answer);
    await signIn();
    const { factors } = (await browser.get('/facts')).json;
    expect(factors).toEqual([{ kind: 'cas', at: Date.UTC(2020, 0, 2, 3, 4, 5, 6) }]);
  });

  it('without a date, makes the factor newer only if the password was asked for', async () => {
    const { cas, browser, signIn } = await siteWith();
    const provedAt = async () => (await browser.get('/facts')).json.factors[0].at;
    await signIn();
    const first = await provedAt();
    vi.spyOn(Date, 'now').mockReturnValue(first + 60_000);
    await signIn('ST-2');
    expect(await provedAt()).toBe(first);

    const { location } = await browser.get('/login/cas');
    const { search } = new URL(new URL(location).searchParams.get('service'));
    await browser.get(`/login/cas${search}&ticket=ST-3`);
    expect(cas.requests.at(-1)).toMatch(/&renew=true$/);
    expect(await provedAt()).toBeGreaterThanOrEqual(first + 60_000);
  });

  it('signs nobody in if toUser gives nothing', async () => {
    const { signIn } = await siteWith(undefined, { toUser: () => undefined });
    expect((await signIn()).status).toBe(401);
  });
});

it('keeps a ticket text in the validation URL', async () => {
  const { cas, signIn } = await siteWith();
  for (const ticket of ['', 'ST 1', 'S'.repeat(3000)])
    expect((await signIn(ticket)).status).toBe(401);
  expect(cas.requests).toEqual([]);
  await signIn('ST-1&service=other#');
  const { pathname, searchParams } = new URL(cas.requests[0], baseUrl);
  expect(pathname).toBe('/cas/p3/serviceValidate');
  expect([...searchParams.keys()]).toEqual(['service', 'ticket']);
});

it('a logout request ends nothing without the right ticket', async () => {
  const { site, browser, signIn } = await siteWith();
  await signIn();
  const send = async (xml) =>
    (await site.browser().postForm('/login/cas', { logoutRequest: xml })).status;
  const right = logoutRequest(TICKET);
  for (const xml of ['', logoutRequest(''), `<!DOCTYPE a>${right}`, right + ' '.repeat(5000)]) {
    expect(await send(xml)).toBe(400);
  }
  expect(await send(logoutRequest('ST-2'))).toBe(200);
  expect(await browser.user()).toBe('cas:ann');
  expect(await send(right)).toBe(200);
  expect((await browser.get('/private', JSON_ACCEPT)).status).toBe(401);
});

it("a form's login does not sign out at the server", async () => {
  const { browser } = await siteWith();
  await browser.signIn();
  expect((await browser.signOut()).location).toBe('/login?logout');
});

describe('fuzzing', () => {
  const markup = soup(
    [
      '<',
      '>',
      '/',
      '&',
      '"',
      '<!--',
      '-->',
      '<![CDATA[',
      ']]>',
      '<?',
      '?>',
      '<cas:user>',
      '</cas:user>',
    ].concat([
      '</cas:a>',
      '<cas:a>',
      '</cas:attributes>',
      '</cas:authenticationSuccess>',
      success('root'),
      'root',
    ]),
  );
  const attempt = (read) => {
    try {
      return read();
    } catch (error) {
      expect(error.message).not.toContain(TICKET);
      return undefined;
    }
  };

  it('no markup in an attribute changes who the user is', async () => {
    const parse = await loadXmlParser();
    const property = fc.property(fc.oneof(markup, anyText), (value) => {
      const attributes = `<cas:attributes><cas:a>${value}</cas:a></cas:attributes>`;
      const xml = serviceResponse(success('ann', attributes));
      expect(attempt(() => readValidation(parse(xml)).name) ?? 'ann').toBe('ann');
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });

  it('no markup in the text of a refusal makes it a success', async () => {
    const parse = await loadXmlParser();
    const pieces = soup([markup, '</cas:authenticationFailure>', '<cas:authenticationFailure>'], 4);
    const property = fc.property(pieces, (value) => {
      const xml = serviceResponse(failure('INVALID_TICKET').replace(TICKET, () => value));
      expect(attempt(() => readValidation(parse(xml)))).toBeUndefined();
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });

  it('a damaged logout request gives a ticket or an error that does not quote it', async () => {
    const parse = await loadXmlParser();
    const property = fc.property(
      damaged(logoutRequest(TICKET), fc.oneof(markup, anyText)),
      (xml) => {
        expect(attempt(() => readLogoutRequest(parse(xml))) ?? 'none').toMatch(/^[!-~]+$/);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });
});
