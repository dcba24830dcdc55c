import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { currentUser, FilterChainProxy } from 'wardkeep';
import { secure } from 'wardkeep/node';
import { applicationPage, useChromium } from '../browser/support.js';
import { hasChromium } from '../support/servers/chromium.js';
import { freePort } from '../support/servers/server-process.js';
import { hasSimpleSamlPhp, startSimpleSamlPhp } from '../support/servers/simplesamlphp.js';
import { captureLog } from '../web/session/site.js';
import { BINDING, keyOf } from './scripted-provider.js';
import { samlSecurity } from './site.js';

const ALICE = 'saml.company:alice';
const CALLBACK = '/login/saml2/sso/company';

// The application is at localhost and the provider at 127.0.0.1, which are two sites.
describe.skipIf(!hasSimpleSamlPhp || !hasChromium)('SimpleSAMLphp, in Chromium', () => {
  const newTab = useChromium();
  let idp;
  beforeAll(async () => void (idp = await startSimpleSamlPhp(keyOf('idp'))));
  afterAll(() => idp?.dispose());

  /** Each side knows the other by its metadata alone. */
  async function startApplication({ settings = {}, provider = {}, edit = (xml) => xml } = {}) {
    const log = captureLog();
    const port = await freePort();
    const baseUrl = `http://localhost:${port}`;
    const company = {
      name: 'Company',
      metadataUrl: idp.metadataUrl,
      subjectClaim: 'uid',
      authorityClaims: { groups: 'GROUP_' },
      ...provider,
    };
    const chain = samlSecurity({ baseUrl, providers: { company }, credentials: keyOf('app') });
    const seen = { posts: [], authorities: undefined };
    const show = (req, res) => {
      seen.authorities = currentUser()?.authorities;
      return applicationPage()(req, res);
    };
    const server = createServer(secure(show, new FilterChainProxy(chain.build())));
    server.prependListener('request', ({ method, url, headers }) => {
      if (method === 'POST') seen.posts.push([url, headers['sec-fetch-site'], !!headers.cookie]);
    });
    await once(server.listen(port, '127.0.0.1'), 'listening');
    onTestFinished(() => void (server.closeAllConnections(), server.close()));
    idp.configure(settings);
    idp.register(edit(await (await fetch(`http://127.0.0.1:${port}/saml2/metadata`)).text()));
    return { baseUrl, seen, log };
  }

  async function givePassword(page) {
    await page.locator('#username').fill('alice');
    await page.locator('#password').fill('secret');
    await page.locator('#password').press('Enter');
  }

  async function signIn(url) {
    const page = await newTab();
    await page.goto(url);
    await givePassword(page);
    await page.getByRole('heading', { name: ALICE }).waitFor();
    return page;
  }

  it('signs in, comes back to the wanted page, and signs out of both', async () => {
    const { baseUrl, seen } = await startApplication();
    const page = await signIn(`${baseUrl}/reports?year=2026`);
    expect(page.url()).toBe(`${baseUrl}/reports?year=2026`);
    expect(seen.authorities).toEqual(['GROUP_staff', 'GROUP_admin']);
    expect(seen.posts).toEqual([
      [CALLBACK, 'cross-site', false],
      [`${CALLBACK}?reposted`, 'same-origin', true],
    ]);

    await page.getByRole('button', { name: 'Leave' }).click();
    await page.waitForURL(`${baseUrl}/login?logout`);
    await page.getByRole('link', { name: 'Company' }).click();
    await page.locator('#password').waitFor();
  });

  it.each(['Redirect', 'POST'])(
    "takes an encrypted assertion and NameID, and the provider's logout by %s",
    async (binding) => {
      const other = binding === 'POST' ? 'Redirect' : 'POST';
      const { baseUrl, seen } = await startApplication({
        settings: { 'assertion.encryption': true, 'nameid.encryption': true },
        provider: { requireEncryption: true },
        edit: (xml) =>
          xml.replace(new RegExp(`<SingleLogoutService Binding="${BINDING}${other}.*`), ''),
      });
      const page = await signIn(`${baseUrl}/`);
      const afterwards = `${idp.url}/logout.php`;
      await page.goto(`${idp.url}/saml2/idp/SingleLogoutService.php?ReturnTo=${afterwards}`);
      await page.waitForURL(afterwards);
      expect(seen.posts.some(([url]) => url === '/logout/saml2/slo')).toBe(binding === 'POST');
      expect((await page.goto(`${baseUrl}/`)).status()).toBe(401);
    },
  );

  it("posts a signed request, and follows the provider's new key", async () => {
    const settings = { SingleSignOnServiceBinding: `${BINDING}POST` };
    const { baseUrl } = await startApplication({ settings });
    await signIn(`${baseUrl}/`);
    idp.configure(settings, keyOf('other'));
    expect((await signIn(`${baseUrl}/again`)).url()).toBe(`${baseUrl}/again`);
  });

  it('takes a login that the provider starts only with allowUnsolicited', async () => {
    const page = await newTab();
    const start = ({ baseUrl }) =>
      page.goto(
        `${idp.url}/saml2/idp/SSOService.php?RelayState=/inbox&spentityid=${baseUrl}/saml2/service-provider-metadata/company`,
        { waitUntil: 'commit' },
      );
    const strict = await startApplication();
    await start(strict);
    await givePassword(page);
    await page.waitForURL(`${strict.baseUrl}/login?error`);
    expect(strict.log.join()).toContain('allowUnsolicited is off');

    const open = await startApplication({ provider: { allowUnsolicited: true } });
    await start(open);
    await page.getByRole('heading', { name: ALICE }).waitFor();
    expect(page.url()).toBe(`${open.baseUrl}/inbox`);
  });
});
