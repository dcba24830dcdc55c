import { once } from 'node:events';
import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import {
  runProgram,
  startServer,
  temporaryFolder,
  waitUntil,
} from '../../support/servers/server-process.js';
import { makeCertificate } from '../../support/servers/slapd.js';

export const DOMAIN = 'corp.example.test';
export const ROOT = 'DC=corp,DC=example,DC=test';
const PORT = 636;

/** Starts Samba as the controller of a new domain, changed by the LDIF in `changes`. */
export async function startDomainController(changes: string) {
  if (
    Object.values(networkInterfaces())
      .flat()
      .some(({ internal }) => !internal)
  ) {
    throw new Error('Samba needs a network with nothing but loopback. Run .ci/samba.');
  }
  const folder = temporaryFolder('samba');
  const configuration = join(folder, 'etc/smb.conf');
  const settings = {
    interfaces: '127.0.0.1',
    'bind interfaces only': 'yes',
    'server services': 'ldap',
    'dns forwarder': '',
    'pid directory': folder,
    'ncalrpc dir': join(folder, 'ncalrpc'),
    'log file': join(folder, 'log'),
    'tls keyfile': join(folder, 'key.pem'),
    'tls certfile': join(folder, 'cert.pem'),
    'tls cafile': '',
  };
  let certificate: string;
  try {
    mkdirSync(join(folder, 'etc'));
    // Without a file of its own, provisioning would start from the system's.
    writeFileSync(configuration, '');
    writeFileSync(join(folder, 'changes.ldif'), changes);
    certificate = (await makeCertificate(folder)).cert;
    chmodSync(settings['tls keyfile'], 0o600);
    const provision = [
      ...['domain', 'provision', '-s', configuration, `--targetdir=${folder}`],
      ...[`--realm=${DOMAIN}`, '--domain=CORP', '--host-name=dc1', '--host-ip=127.0.0.1'],
      ...['--server-role=dc', '--dns-backend=NONE'],
      ...Object.entries(settings).map(([name, value]) => `--option=${name}=${value}`),
    ];
    await runProgram('samba-tool', provision, folder);
    const modify = [`--configfile=${configuration}`, '-H', 'private/sam.ldb', 'changes.ldif'];
    await runProgram('ldbmodify', modify, folder);
  } catch (error) {
    rmSync(folder, { recursive: true, force: true });
    throw error;
  }

  const server = await startServer({
    program: 'samba',
    // With --interactive it would end at once, as its standard input is closed.
    args: [
      '-s',
      configuration,
      '--foreground',
      '--debug-stdout',
      '--no-process-group',
      '-M',
      'single',
    ],
    ready: /samba version .* started/,
    url: `ldaps://127.0.0.1:${PORT}`,
    port: PORT,
    folder,
  });
  await waitUntil('Samba to listen', () => {
    const probe = connect(PORT, '127.0.0.1');
    return once(probe, 'connect').finally(() => probe.destroy());
  });
  return { ...server, certificate };
}
