import { describe, expect, test } from 'vitest';
import { FilterChainProxy, HttpSecurity } from 'wardkeep';
import { ipRangeMatcher } from '../../src/core/ip-address.js';
import { captureLog, serve } from '../support/guarded-server.js';
import { recording } from '../support/recordings.js';

describe('hasIpAddress', () => {
  const badRanges = ['', '10.0.0.0/-1', '10.0.0.0/33', '2001:db8::/129', '::ffff:10.0.0.0/104'];
  const lenientAddresses = [
    '127.1',
    '2130706433',
    '127.000.000.001',
    '010.0.0.1',
    '[::1]',
    '',
    null,
  ];

  test.each(recording('ip-address').cases)(
    '$range against $address',
    ({ range, address, matches, errorAt }) => {
      if (errorAt === 'construct' || badRanges.includes(range)) {
        expect(() =>
          new HttpSecurity().authorizeRequests((rules) => rules.anyRequest().hasIpAddress(range)),
        ).toThrow(/not an IP address or range/);
      } else {
        // Called directly, as no socket could have most of these addresses.
        expect(ipRangeMatcher(range)(address)).toBe(
          matches === true && !lenientAddresses.includes(address),
        );
      }
    },
  );
});

describe('forwarding headers count only under trustProxy, from the right', () => {
  async function behind(trustProxy?) {
    const chain = new HttpSecurity()
      .addFilterAfter(
        ({ remoteAddress, secure, host }, response) =>
          response.send(200, { remoteAddress, secure, host }),
        'headers',
      )
      .build();
    const { send } = await serve(new FilterChainProxy(chain, { trustProxy }));
    return (headers) => send('/', { headers });
  }
  const forged = {
    host: 'inner',
    'x-forwarded-for': '127.0.0.1, 203.0.113.9, 10.0.0.1',
    'x-forwarded-proto': 'https',
    'x-forwarded-host': 'outer',
  };

  test.each([undefined, false, 0, ['10.0.0.0/8']])(
    'with %j they are ignored, with one warning',
    async (trustProxy) => {
      const log = captureLog();
      const send = await behind(trustProxy);
      await send({});
      expect(log).toEqual([]);
      await send(forged);
      const response = await send(forged);
      expect(response.json()).toEqual({ remoteAddress: '127.0.0.1', secure: false, host: 'inner' });
      expect(response.headers).not.toHaveProperty('strict-transport-security');
      expect(log).toMatchObject([
        { level: 'warn', message: expect.stringMatching(/share one address.*trustProxy/) },
      ]);
    },
  );

  test('a proxy that is put in front of a busy server is still noticed, and never believed', async () => {
    const log = captureLog();
    const send = await behind(false);
    for (let count = 0; count < 1010; count++) await send({});
    expect(log).toEqual([]);
    for (let count = 0; count < 101; count++)
      expect((await send(forged)).json().remoteAddress).toBe('127.0.0.1');
    expect(log).toMatchObject([{ level: 'warn', message: expect.stringMatching(/trustProxy/) }]);
  }, 60_000);

  test.each([
    [true, '10.0.0.1'],
    [2, '203.0.113.9'],
    [['127.0.0.1'], '10.0.0.1'],
    [['127.0.0.1', '10.0.0.0/8'], '203.0.113.9'],
  ])('with %j the client is %s', async (trustProxy, remoteAddress) => {
    const response = await (await behind(trustProxy))(forged);
    expect(response.json()).toEqual({ remoteAddress, secure: true, host: 'outer' });
    expect(response.headers['strict-transport-security']).toBe(
      recording('api-rules').headersHttps['Strict-Transport-Security'],
    );
  });

  test('a protocol that the client put before the proxy’s does not count', async () => {
    expect((await (await behind(1))({ 'x-forwarded-proto': 'https, http' })).json().secure).toBe(
      false,
    );
  });

  test.each([
    ['203.0.113.9:4711', '203.0.113.9'],
    ['[2001:db8::1]:4711', '2001:db8::1'],
    ['127.0.0.1, unknown', undefined],
  ])('the entry %s is the address %s', async (entry, address) => {
    const send = await behind(['127.0.0.1']);
    expect((await send({ 'x-forwarded-for': entry })).json().remoteAddress).toBe(address);
  });

  test.each(['true', -1, 1.5, ['proxy.example.org']])('%j fails at start-up', (trustProxy) => {
    expect(() => new FilterChainProxy(new HttpSecurity().build(), { trustProxy })).toThrow(
      /trustProxy|not an IP address/,
    );
  });
});

test('a request keeps the host and the credentials that were checked', async () => {
  let kept;
  const chain = new HttpSecurity()
    .addFilterAt(function keep(request, response, rest) {
      return rest.doFilter((kept = request), response);
    }, 'bearer')
    .authorizeRequests((rules) => rules.anyRequest().permitAll())
    .build();
  const proxy = new FilterChainProxy([chain], { firewall: { allowedHosts: ['good.test'] } });
  const { send } = await serve(proxy, (req, res) => {
    Object.assign(req.headers, { host: 'other.test', authorization: 'Other' });
    res.end([kept.host, kept.header('authorization'), kept.header('Authorization')].join());
  });
  const response = await send('/', { headers: { host: 'good.test', authorization: 'Sent' } });
  expect(response.text).toBe('good.test,Sent,Sent');
});
