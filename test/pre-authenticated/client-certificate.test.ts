import { constants, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { connect, createSecureServer } from 'node:http2';
import { Agent, createServer, request } from 'node:https';
import { json } from 'node:stream/consumers';
import { getRequestListener } from '@hono/node-server';
import fc from 'fast-check';
import { beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { HttpSecurity, inMemoryStores } from 'wardkeep';
import { secure as secureFetch } from 'wardkeep/fetch';
import { secure } from 'wardkeep/node';
import { clientCertificateLogin } from 'wardkeep/pre-authenticated';
// Its public entry needs a request for each input.
import { certificateInHeader } from '../../src/logins/pre-authenticated/certificates.js';
import { damaged, headerText } from '../fuzz/texts.js';
import { certificateFor, hasOpenssl } from '../support/servers/certificate-authority.js';
import { hasNginx, startNginx } from '../support/servers/nginx.js';
import {
  caller,
  captureEvents,
  captureLog,
  HTML,
  JSON_ACCEPT,
  listen,
  managerFor,
  siteSecurity,
  startSite,
} from '../web/session/site.js';
import { overTls } from './support.js';

describe.skipIf(!hasOpenssl)('clientCertificateLogin', () => {
  let ca, otherCa, ann, bob, stranger, server;
  beforeAll(async () => {
    // Both authorities have one name, so only the signature tells them apart.
    [ca, otherCa] = await Promise.all([certificateFor('/CN=CA'), certificateFor('/CN=CA')]);
    [ann, bob, stranger, server] = await Promise.all([
      certificateFor('/O=Example/CN=ann', ca, ['extendedKeyUsage=clientAuth']),
      certificateFor('/CN=bob', ca),
      certificateFor('/CN=ann', otherCa),
      certificateFor('/CN=localhost'),
    ]);
  });
  beforeEach(() => void captureLog());

  const security = (options = {}) =>
    siteSecurity().apply(clientCertificateLogin({ ca: ca.cert, ...options }));
  const viaProxy = { header: 'X-Client-Cert', trustedProxies: ['127.0.0.1'] };
  const whoIsCalling = (_, res) => res.end(JSON.stringify(caller()));

  async function serveTls(trusted, listener = secure(whoIsCalling, security().build())) {
    const tls = { ...server, ca: trusted, requestCert: true, rejectUnauthorized: false };
    return `${(await listen(createServer(tls, listener))).replace('http', 'https')}/private`;
  }

  it('refuses options that would not work, or not be safe', () => {
    for (const bad of [undefined, '', [], 'ca.pem', ann.cert, ca.cert.replace(/\n./, '\n')]) {
      expect(() => clientCertificateLogin({ ca: bad })).toThrow(/ca must hold/);
    }
    expect(() => security({ header: 'X-Client-Cert' })).toThrow(/must know your proxy/);
    expect(() => security({ trustedProxies: ['10.0.0.7'] })).toThrow(/needs the header/);
    expect(() => security({ usernameFrom: 'CN' })).toThrow(/common-name, email/);
  });

  describe('on the socket', () => {
    it('signs in the holder of a verified certificate, and nobody else', async () => {
      const url = await serveTls(ca.cert);
      expect((await overTls(url, ann)).user).toBe('ann');
      expect((await overTls(url)).status).toBe(401);
      expect((await overTls(url, stranger)).status).toBe(401);
      const headers = { 'x-client-cert': encodeURIComponent(ann.cert) };
      expect((await overTls(url, { headers })).status).toBe(401);
    });

    it('needs both the server and `ca` to trust the issuer', async () => {
      const url = await serveTls(otherCa.cert);
      expect((await overTls(url, ann)).status).toBe(401);
      expect((await overTls(url, stranger)).status).toBe(401);
    });

    it('ties a session to the certificate', async () => {
      const url = await serveTls(ca.cert);
      const open = async () => (await overTls(url, { ...ann, headers: HTML })).cookie;
      expect(await open()).toContain('SESSION=');
      expect((await overTls(url, { ...bob, headers: { cookie: await open() } })).user).toBe('bob');
      expect((await overTls(url, { headers: { cookie: await open() } })).status).toBe(401);
    });

    it('keeps the session when a request is cancelled, but does not serve that request', async () => {
      const served = [];
      const guarded = secure((req, res) => {
        served.push(req.url);
        whoIsCalling(req, res);
      }, security().build());
      let judged;
      const url = await serveTls(ca.cert, (req, res) => {
        if (!req.url.endsWith('?slow')) return guarded(req, res);
        judged = once(req.socket, 'close').then(() => guarded(req, res));
        cancelled.destroy();
      });
      const logins = captureEvents('login');
      const { cookie } = await overTls(url, { ...ann, headers: HTML });
      const options = { ...ann, rejectUnauthorized: false, headers: { ...HTML, cookie } };
      const cancelled = request(`${url}?slow`, options).end();
      await once(cancelled, 'error');
      await judged;
      expect((await overTls(url, options)).user).toBe('ann');
      expect(logins).toHaveLength(1);
      expect(served).toEqual(['/private', '/private']);
    });

    it("drops the server's approval when a later handshake on the connection fails", async () => {
      const guarded = secure(whoIsCalling, security().build());
      const url = await serveTls(ca.cert, (req, res) => {
        if (!req.url.endsWith('?again')) return guarded(req, res);
        req.socket.setKeyCert({ ...server, ca: otherCa.cert });
        req.socket.renegotiate({ requestCert: true }, () => res.end('{}'));
      });
      const agent = new Agent({ keepAlive: true, maxSockets: 1 });
      onTestFinished(() => agent.destroy());
      // A resumed handshake would send no certificate.
      const options = {
        ...ann,
        agent,
        maxVersion: 'TLSv1.2',
        secureOptions: constants.SSL_OP_NO_TICKET,
      };
      expect((await overTls(url, options)).user).toBe('ann');
      await overTls(`${url}?again`, options);
      expect((await overTls(url, options)).status).toBe(401);
    });

    it('works under a Fetch handler', async () => {
      const handler = secureFetch(() => Response.json(caller()), security().build());
      const listener = getRequestListener(handler, { overrideGlobalObjects: false });
      expect((await overTls(await serveTls(ca.cert, listener), ann)).user).toBe('ann');
    });

    it('works over HTTP/2', async () => {
      const tls = { ...server, ca: ca.cert, requestCert: true };
      const http2 = createSecureServer(tls, secure(whoIsCalling, security().build()));
      await once(http2.listen(0, '127.0.0.1'), 'listening');
      const url = `https://127.0.0.1:${http2.address().port}`;
      const client = connect(url, { ...ann, rejectUnauthorized: false });
      onTestFinished(() => void (client.destroy(), http2.close()));
      expect(await json(client.request({ ':path': '/private' }))).toMatchObject({ user: 'ann' });
    });
  });

  describe('in a header', () => {
    const anyone = { toUser: ({ name }) => ({ username: name, authorities: [] }) };
    const escaped = ({ cert }) => encodeURIComponent(cert);
    const der = ({ cert }) => new X509Certificate(cert).raw;

    async function userFor(value, options = {}) {
      const site = await startSite(security({ ...viaProxy, ...anyone, ...options }));
      const headers = { ...JSON_ACCEPT, 'x-client-cert': value };
      const { status, json } = await site.browser().get('/private', headers);
      return status === 200 ? json.user : status;
    }

    it.skipIf(!hasNginx).each(['optional', 'optional_no_ca'])(
      'takes what nginx passes on with ssl_verify_client %s',
      async (mode) => {
        const site = await startSite(security(viaProxy));
        const nginx = await startNginx(
          `ssl_client_certificate ca.pem; ssl_verify_client ${mode};
          proxy_set_header X-Client-Cert $ssl_client_escaped_cert;
          location / { proxy_pass ${site.origin}; }`,
          { 'ca.pem': ca.cert },
        );
        onTestFinished(() => nginx.dispose());
        const url = `${nginx.url}/private`;
        const headers = { 'x-client-cert': escaped(bob) };
        expect((await overTls(url, { ...ann, headers })).user).toBe('ann');
        expect((await overTls(url, { headers })).status).toBe(401);
        const unknown = await certificateFor('/CN=ann', await certificateFor('/CN=Other'));
        expect((await overTls(url, unknown)).status).toBe(mode === 'optional' ? 400 : 401);
      },
    );

    it('reads escaped PEM, Base64 and RFC 9440', async () => {
      const base64 = der(ann).toString('base64');
      for (const value of [escaped(ann), base64, `:${base64}:`]) {
        expect(await userFor(value)).toBe('ann');
      }
    });

    it('refuses another sender, another issuer, and anything but one certificate', async () => {
      expect(await userFor(escaped(ann), { trustedProxies: ['10.0.0.7'] })).toBe(401);
      const joined = Buffer.concat([der(bob), der(ann)]).toString('base64');
      const twice = [escaped(bob), escaped(ann)];
      for (const value of [escaped(stranger), escaped(ca), twice, twice.join(''), joined, '%']) {
        expect(await userFor(value)).toBe(401);
      }
    });

    it("refuses a server's certificate", async () => {
      const host = await certificateFor('/CN=ann', ca, ['extendedKeyUsage=serverAuth']);
      expect(await userFor(escaped(host))).toBe(401);
    });

    it('needs the intermediate authority in `ca`', async () => {
      const middle = await certificateFor('/CN=Staff', ca, ['basicConstraints=CA:TRUE']);
      const value = escaped(await certificateFor('/CN=ann', middle));
      expect(await userFor(value)).toBe(401);
      expect(await userFor(value, { ca: Buffer.from(ca.cert + middle.cert) })).toBe('ann');
    });

    it('ends a session when its certificate expires', async () => {
      const site = await startSite(security(viaProxy));
      const browser = site.browser({ 'x-client-cert': escaped(ann) });
      const end = Date.parse(new X509Certificate(ann.cert).validTo);
      const now = vi.spyOn(Date, 'now').mockReturnValue(end - 30_000);
      expect(await browser.user()).toBe('ann');
      now.mockReturnValue(end + 1000);
      expect(await browser.user()).toBeNull();
    });

    it('ends a session when its authority is taken out of `ca`', async () => {
      const stores = inMemoryStores();
      const siteTrusting = (...trusted) =>
        startSite(
          new HttpSecurity({ stores })
            .authenticationManager(managerFor())
            .apply(clientCertificateLogin({ ...viaProxy, ca: trusted.map(({ cert }) => cert) })),
        );
      const browser = (await siteTrusting(ca, otherCa)).browser();
      const headers = { ...HTML, 'x-client-cert': escaped(stranger) };
      await browser.get('/private', headers);
      const cookie = `SESSION=${browser.jar.get('SESSION')}`;
      const statusAt = async ({ origin }) =>
        (await fetch(`${origin}/private`, { headers: { ...headers, cookie } })).status;
      expect(await statusAt(await siteTrusting(otherCa))).toBe(200);
      expect(await statusAt(await siteTrusting(ca))).toBe(401);
    });

    it.each([
      ['/DC=corp/CN=Users/CN=Zoë', [], undefined, 'Zoë'],
      ['/O=a, CN=bob/CN=Doe, Jo/OU=CN=bob', [], undefined, 'Doe, Jo'],
      ['/O=Example', [], undefined, 401],
      ['/CN=a/emailAddress=a@example.com', [], 'email', 'a@example.com'],
      ['/CN=a', ['subjectAltName=DNS:a.test,email:a@example.com'], 'email', 'a@example.com'],
      ['/CN=a', ['subjectAltName=email:a@example.com,email:b@example.com'], 'email', 401],
      ['/O=a', ['subjectAltName=URI:urn:a'], (one) => one.subjectAltName, 'URI:urn:a'],
    ])('finds the name in %s %j', async (subject, extensions, usernameFrom, expected) => {
      const pair = await certificateFor(subject, ca, extensions);
      expect(await userFor(escaped(pair), { usernameFrom })).toBe(expected);
    });

    it('never reads a damaged header as another signed certificate', () => {
      const { publicKey } = new X509Certificate(ca.cert);
      const values = fc.oneof(headerText, damaged(escaped(ann), headerText));
      const property = fc.property(values, (value) => {
        const read = certificateInHeader(value);
        if (read?.verify(publicKey)) expect(read.raw).toEqual(der(ann));
      });
      fc.assert(property, { seed: 1, numRuns: 300 });
    });
  });
});
