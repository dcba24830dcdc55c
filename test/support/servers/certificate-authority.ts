import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from './programs.js';
import { runProgram, temporaryFolder } from './server-process.js';

export const hasOpenssl = findProgram('openssl') !== undefined;

/** A certificate and its key, as PEM. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

/** Makes a certificate that is valid for a day. Without an `issuer`, it is an authority's own. */
export async function certificateFor(
  subject: string,
  issuer?: KeyPair,
  extensions: string[] = [],
): Promise<KeyPair> {
  const folder = temporaryFolder('certificate');
  const isAuthority = !issuer || extensions.some((one) => one.includes('CA:TRUE'));
  const all = [`basicConstraints=CA:${isAuthority ? 'TRUE' : 'FALSE'}`, ...extensions];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -utf8';
  const args = [
    ...`${request} -config empty.cnf -keyout key.pem -out cert.pem`.split(' '),
    ...['-subj', subject, ...[...new Set(all)].flatMap((one) => ['-addext', one])],
    ...(issuer ? ['-CA', 'issuer.pem', '-CAkey', 'issuer.pem'] : []),
  ];
  try {
    writeFileSync(join(folder, 'empty.cnf'), '');
    if (issuer) writeFileSync(join(folder, 'issuer.pem'), issuer.cert + issuer.key);
    await runProgram('openssl', args, folder);
    const read = (name: string) => readFileSync(join(folder, name), 'utf8');
    return { cert: read('cert.pem'), key: read('key.pem') };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
