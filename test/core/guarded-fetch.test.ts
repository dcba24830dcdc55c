import dns from 'node:dns';
import { mkdtempSync, rmSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import * as openid from 'openid-client';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { guardedFetch } from 'wardkeep/plugin';
import { isPublicAddress } from '../../src/core/public-address.js';
import { SECRET, startProvider } from '../oauth2/real-provider.js';
import { findProgram } from '../support/servers/programs.js';
import { makeCertificate } from '../support/servers/slapd.js';

const local = { allowedAddresses: ['127.0.0.1'], allowPlaintext: true };

/** A loopback server that counts its connections. By default it echoes the request. */
async function serve(handler?, tls?) {
  const echo = async (req, res) =>
    res.end(JSON.stringify({ url: req.url, headers: req.headers, body: await text(req) }));
  const server = tls
    ? https.createServer(tls, handler ?? echo)
    : http.createServer(handler ?? echo);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => void (server.closeAllConnections(), server.close()));
  const { port } = server.address() as { port: number };
  const seen = { port, url: `http://127.0.0.1:${port}`, connections: 0 };
  server.on('connection', () => seen.connections++);
  return seen;
}

/** Answers each look-up with the next list of addresses, and then always with the last. */
function resolveTo(...answers: string[][]) {
  const lookup = vi.spyOn(dns.promises, 'lookup').mockImplementation((async () => {
    const addresses = answers.length > 1 ? answers.shift() : answers[0];
    return addresses!.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
  }) as never);
  onTestFinished(() => lookup.mockRestore());
  return lookup;
}

describe('isPublicAddress', () => {
  test.each(
    `0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 100.100.100.200 127.0.0.1 127.255.0.1 169.254.169.254
     168.63.129.16 172.16.0.1 172.31.255.255 192.0.0.192 192.0.2.1 192.168.1.1 198.18.0.1 224.0.0.1
     240.0.0.1 255.255.255.255 :: ::1 ::8.8.8.8 ::ffff:0:7f00:1 64:ff9b:1::808:808 100::1 2001::1
     2001:db8::1 2002:7f00:1::1 3fff::1 4000::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1
     2606:4700::1%eth0 127.1 0x7f.0.0.1 010.0.0.1 example.com`.split(/\s+/),
  )('refuses %s', (address) => expect(isPublicAddress(address)).toBe(false));

  test.each(['8.8.8.8', '172.32.0.1', '100.128.0.1', '2606:4700::1', '64:ff9b::808:808'])(
    'accepts %s',
    (address) => expect(isPublicAddress(address)).toBe(true),
  );

  test('judges an IPv4 address alike when it is mapped or behind NAT64', () => {
    const special = fc.constantFrom('10.0', '127.0', '169.254', '192.168', '172.20');
    const address = fc.oneof(
      fc.ipV4(),
      fc.tuple(special, fc.nat(255), fc.nat(255)).map((parts) => parts.join('.')),
    );
    fc.assert(
      fc.property(address, fc.constantFrom('::ffff:', '0:0:0:0:0:FFFF:', '64:ff9b::'), (v4, as) => {
        const inHex = new URL(`http://[${as}${v4}]`).hostname.slice(1, -1);
        expect([as + v4, inHex].map(isPublicAddress)).toEqual(Array(2).fill(isPublicAddress(v4)));
      }),
      { seed: 1, numRuns: 300 },
    );
  });
});

describe('guardedFetch', () => {
  test.each(['127.0.0.1', 'localhost', '127.1', '0x7f000001', '2130706433', '[::ffff:127.0.0.1]'])(
    'makes no connection to loopback written as %s',
    async (host) => {
      const server = await serve();
      await expect(guardedFetch()(`https://${host}:${server.port}/`)).rejects.toMatchObject({
        status: 503,
        message: expect.stringMatching(/not public/),
      });
      expect(server.connections).toBe(0);
    },
  );

  test('sends a request to an allowed address, and returns any status but a redirect', async () => {
    const { url } = await serve();
    const init = { method: 'POST', headers: { 'X-A': 'b' }, body: new URLSearchParams('c=d') };
    expect(await (await guardedFetch(local)(`${url}/p?q`, init)).json()).toMatchObject({
      url: '/p?q',
      body: 'c=d',
      headers: { 'x-a': 'b', 'content-length': '3', 'content-type': /urlencoded/ },
    });
    for (const status of [204, 404, 500]) {
      const server = await serve((_, res) => res.writeHead(status, { 'x-b': 'c' }).end());
      const response = await guardedFetch(local)(server.url);
      expect([response.status, response.headers.get('x-b')]).toEqual([status, 'c']);
    }
  });

  test('connects to the address that it checked, though the name then points elsewhere', async () => {
    const server = await serve();
    const lookup = resolveTo(['127.0.0.2'], ['127.0.0.1']);
    const fetch = guardedFetch({ ...local, allowedAddresses: ['127.0.0.2'] });
    const url = `http://localhost:${server.port}/`;
    await expect(fetch(url)).rejects.toThrow(/ECONNREFUSED/);
    await expect(fetch(url)).rejects.toThrow(/not in allowedAddresses/);
    expect([lookup.mock.calls.length, server.connections]).toEqual([2, 0]);
  });

  test('calls that overlap share one look-up of a name', async () => {
    const server = await serve();
    const lookup = resolveTo(['127.0.0.1']);
    const fetch = guardedFetch(local);
    await Promise.all([1, 2, 3].map(() => fetch(`http://idp.test:${server.port}/`)));
    expect([lookup.mock.calls.length, server.connections]).toEqual([1, 3]);
  });

  test("tries a name's next address, but only an allowed one", async () => {
    const server = await serve();
    resolveTo(['127.0.0.2', '127.0.0.1']);
    const fetchFrom = (range: string) =>
      guardedFetch({ ...local, allowedAddresses: [range] })(`http://idp.test:${server.port}/`);
    await expect(fetchFrom('127.0.0.2')).rejects.toThrow(/ECONNREFUSED/);
    expect(server.connections).toBe(0);
    expect((await (await fetchFrom('127.0.0.0/30')).json()).headers.host).toMatch(/^idp.test:/);
  });

  test('refuses plain HTTP, other schemes and passwords, and quotes no secret', async () => {
    const server = await serve();
    const httpsOnly = guardedFetch({ allowedAddresses: ['127.0.0.1'] });
    await expect(httpsOnly(server.url)).rejects.toThrow(/not an https/);
    const fetch = guardedFetch(local);
    for (const call of [
      () => fetch('data:text/plain,'),
      () => fetch('hunter2'),
      () => fetch(`http://me:hunter2@127.0.0.1:${server.port}/?hunter2`),
      () => fetch(server.url, { headers: { authorization: 'hunter2\nx' } }),
    ]) {
      const error = await call().catch((thrown) => thrown);
      expect(error.status).toBe(503);
      expect(`${error.message} ${error.cause}`).not.toContain('hunter2');
    }
    expect(server.connections).toBe(0);
  });

  test('follows no redirect', async () => {
    const target = await serve();
    const { url } = await serve((_, res) => res.writeHead(302, { location: target.url }).end());
    await expect(guardedFetch(local)(url)).rejects.toThrow(/302/);
    expect(target.connections).toBe(0);
  });

  test('reads up to maxBodyBytes', async () => {
    const { url } = await serve((_, res) => res.end('x'.repeat(100)));
    const upTo = (maxBodyBytes: number) => guardedFetch({ ...local, maxBodyBytes })(url);
    expect(await (await upTo(100)).text()).toHaveLength(100);
    await expect(upTo(99)).rejects.toThrow(/too large/);
  });

  test('gives up on a body that never ends, closes its connection, and gives up on DNS', async () => {
    let closed = 0;
    const { url } = await serve((_, res) => res.on('close', () => closed++).write('x'));
    const fetch = guardedFetch({ ...local, timeoutMs: 500 });
    await expect(fetch(url)).rejects.toThrow(/No answer in 500 ms/);
    await vi.waitFor(() => expect(closed).toBe(1), 5000);
    resolveTo([]).mockReturnValue(new Promise(() => {}));
    await expect(fetch('http://idp.test/')).rejects.toThrow(/No answer/);
  });

  test('refuses a body that is cut short, and a switch of protocols', async () => {
    for (const answer of [
      'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc',
      'HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n',
    ]) {
      const { url } = await serve((req) => req.socket.end(answer));
      await expect(guardedFetch(local)(url)).rejects.toThrow(/ECONNRESET|closed the connection/);
    }
  });

  test("serves as openid-client's fetch", async () => {
    const provider = await startProvider();
    onTestFinished(provider.close);
    const config = await openid.discovery(new URL(provider.url), 'service', SECRET, undefined, {
      [openid.customFetch]: guardedFetch(local),
      execute: [openid.allowInsecureRequests],
    });
    expect((await openid.clientCredentialsGrant(config)).token_type).toBe('bearer');
  });

  test.each([
    [{ allowPlaintext: true }, /only for allowedAddresses/],
    [{ allowedAddresses: ['idp.internal'] }, /not an IP address/],
    [{ allowPrivate: true }, /no option/],
  ])('refuses the options %j', (options, message) => {
    expect(() => guardedFetch(options as never)).toThrow(message);
  });
});

describe.skipIf(!findProgram('openssl'))('guardedFetch over TLS', () => {
  let tls;
  beforeAll(async () => {
    const folder = mkdtempSync(join(tmpdir(), 'wardkeep-tls-'));
    tls = await makeCertificate(folder);
    rmSync(folder, { recursive: true });
  });

  test("checks the certificate against the URL's name, not the address", async () => {
    const { port } = await serve(undefined, tls);
    resolveTo(['127.0.0.1']);
    const allowedAddresses = ['127.0.0.1'];
    const fetch = guardedFetch({ allowedAddresses, ca: tls.cert });
    expect((await fetch(`https://directory.test:${port}/`)).status).toBe(200);
    expect((await fetch(`https://127.0.0.1:${port}/`)).status).toBe(200);
    await expect(fetch(`https://other.test:${port}/`)).rejects.toThrow(/ALTNAME/);
    const withoutCa = guardedFetch({ allowedAddresses });
    await expect(withoutCa(`https://directory.test:${port}/`)).rejects.toThrow(/SELF_SIGNED/);
  });
});
