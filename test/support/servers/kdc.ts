import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from './programs.js';
import { freePort, startServer, temporaryFolder } from './server-process.js';

export const REALM = 'EXAMPLE.TEST';
/** Its users are trusted by `REALM`. */
export const PARTNER = 'PARTNER.TEST';

/**
 * An MIT KDC for both realms, with these users. The keytab holds `HTTP/localhost` and
 * `HTTP/other.test`. `env` has the variables that lead a client or a service to it.
 */
export async function startKdc(users: string[]) {
  const folder = temporaryFolder('kdc');
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const realms = [REALM, PARTNER].map(
    (realm) => `${realm} = {
      kdc = ${address}
      database_name = ${folder}/${realm}
      key_stash_file = ${folder}/${realm}.stash
    }`,
  );
  const configuration = `[libdefaults]
    default_realm = ${REALM}
    dns_lookup_kdc = false
    dns_lookup_realm = false
    dns_canonicalize_hostname = false
    rdns = false
    qualify_shortname = ""
    [kdcdefaults]
    kdc_listen = ${address}
    kdc_tcp_listen = ${address}
    [realms]
    ${realms.join('\n')}
    [domain_realm]
    localhost = ${REALM}
    other.test = ${REALM}
    [logging]
    kdc = STDERR\n`;
  const file = join(folder, 'krb5.conf');
  writeFileSync(file, configuration.replace(/^ +/gm, ''));
  const env = {
    KRB5_CONFIG: file,
    KRB5_KDC_PROFILE: file,
    KRB5_KTNAME: `FILE:${folder}/http.keytab`,
    KRB5RCACHEDIR: folder,
    KRB5CCNAME: `FILE:${folder}/nobody`,
  };
  const run = (program: string, args: string[], input = '', more = {}) =>
    execFileSync(findProgram(program), args, { env: { ...env, ...more }, input, stdio: 'pipe' });

  const principals = users.map((name) => (name.includes('@') ? name : `${name}@${REALM}`));
  for (const realm of [REALM, PARTNER]) {
    run('kdb5_util', ['-r', realm, 'create', '-s', '-P', 'throwaway']);
    const own = principals.filter((name) => name.endsWith(`@${realm}`));
    const services = realm === REALM ? ['HTTP/localhost', 'HTTP/other.test'] : [];
    const commands = [
      ...[...own, `krbtgt/${REALM}@${PARTNER}`].map((name) => `addprinc -pw throwaway ${name}`),
      ...services.flatMap((name) => [`addprinc -randkey ${name}`, `ktadd ${name}`]),
    ];
    run('kadmin.local', ['-r', realm], `${commands.join('\n')}\n`);
  }
  const server = await startServer({
    program: 'env',
    args: [
      ...Object.entries(env).map((pair) => pair.join('=')),
      ...[findProgram('krb5kdc'), '-n', '-r', REALM, '-r', PARTNER],
    ],
    ready: /commencing operation/,
    folder,
    port,
    url: address,
  });
  return {
    ...server,
    env,
    /** Signs a user in at the KDC, and gives the value of `KRB5CCNAME` for their tickets. */
    kinit(name: string) {
      const KRB5CCNAME = `FILE:${folder}/tickets-${encodeURIComponent(name)}`;
      run('kinit', [name], 'throwaway\n', { KRB5CCNAME });
      return KRB5CCNAME;
    },
  };
}
