import { mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { isInstalled, requirements } from './programs.js';
import { freePort, startServer, temporaryFolder } from './server-process.js';

export const hasSimpleSamlPhp = isInstalled('SimpleSAMLphp');

const php = (value) => `json_decode(base64_decode('${btoa(JSON.stringify(value))}'), true)`;

/**
 * SimpleSAMLphp as an identity provider, where alice's password is `secret`. It wants every request
 * signed. `register` gives it a service's metadata, and `configure` changes its own settings.
 */
export async function startSimpleSamlPhp(key: { privateKey: string; certificate: string }) {
  const folder = temporaryFolder('simplesamlphp');
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const write = (name, text) => writeFileSync(join(folder, name), text);
  mkdirSync(join(folder, 'temp'));
  const config = {
    baseurlpath: `${url}/`,
    certdir: `${folder}/`,
    metadatadir: `${folder}/`,
    tempdir: `${folder}/temp`,
    timezone: 'UTC',
    secretsalt: 'throwaway',
    'auth.adminpassword': 'throwaway',
    'admin.checkforupdates': false,
    'logging.handler': 'errorlog',
    'enable.saml20-idp': true,
    'module.enable': { exampleauth: true, core: true, saml: true },
    'store.type': 'phpsession',
    'session.phpsession.savepath': `${folder}/temp`,
    'session.cookie.secure': false,
    'metadata.sources': [{ type: 'flatfile' }, { type: 'xml', file: `${folder}/services.xml` }],
  };
  const alice = { uid: ['alice'], mail: ['alice@example.com'], groups: ['staff', 'admin'] };
  const users = { users: { 0: 'exampleauth:UserPass', 'alice:secret': alice } };
  write('config.php', `<?php $config = ${php(config)};`);
  write('authsources.php', `<?php $config = ${php(users)};`);
  write('start.php', `<?php putenv('SIMPLESAMLPHP_CONFIG_DIR=' . __DIR__);`);

  // PHP compiles SimpleSAMLphp once, but reads the files that tests rewrite each time.
  write('uncached.txt', `${realpathSync(folder)}/\n`);

  function configure(settings = {}, { privateKey, certificate } = key) {
    write('idp.key', privateKey);
    write('idp.crt', certificate);
    const hosted = {
      host: '__DEFAULT__',
      auth: 'users',
      privatekey: 'idp.key',
      certificate: 'idp.crt',
      'validate.authnrequest': true,
      'validate.logout': true,
      'sign.logout': true,
      ...settings,
    };
    write('saml20-idp-hosted.php', `<?php $metadata['urn:test:simplesamlphp'] = ${php(hosted)};`);
  }
  const register = (metadata: string) => write('services.xml', metadata);
  configure();

  const settings = [
    'display_errors=0',
    `opcache.blacklist_filename=${folder}/uncached.txt`,
    `auto_prepend_file=${folder}/start.php`,
  ];
  const [root] = requirements.SimpleSAMLphp.files;
  const server = await startServer({
    program: 'php',
    args: [...settings.flatMap((one) => ['-d', one]), '-S', `127.0.0.1:${port}`, '-t', root],
    folder,
    port,
    url,
    ready: /Development Server .* started/,
  });
  return { ...server, metadataUrl: `${url}/saml2/idp/metadata.php`, configure, register };
}
