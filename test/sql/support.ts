import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, chownSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../support/servers/programs.js';

export const hex = () => randomBytes(32).toString('hex');

/** The first value of a query's first row. */
export const single = async (database, sql, parameters = []) =>
  (await database.query(sql, parameters)).values[0]?.[0];

export const count = (database, rows) => single(database, `select count(*) from ${rows}`);

/** Notes each statement that runs through `database`, in a transaction or not. */
export function recorded(database) {
  const statements = [];
  const watch = (target) => ({
    dialect: target.dialect,
    async query(sql, parameters) {
      const result = await target.query(sql, parameters);
      statements.push({ sql, affected: result.affected });
      return result;
    },
  });
  const transaction = (work, options) => database.transaction((tx) => work(watch(tx)), options);
  return { database: { ...watch(database), transaction }, statements };
}

export const hasOpenSsl = findProgram('openssl') !== undefined;

/** Puts a self-signed certificate for localhost in a server's data folder. Gives its path. */
export function writeCertificate(folder: string, certificateName: string, keyName: string) {
  const [certificate, key] = [join(folder, certificateName), join(folder, keyName)];
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost'.split(' ');
  const files = ['-keyout', key, '-out', certificate];
  const name = ['-addext', 'subjectAltName=DNS:localhost'];
  execFileSync(findProgram('openssl'), [...request, ...name, ...files], { stdio: 'ignore' });
  const { uid, gid } = statSync(folder);
  chmodSync(key, 0o600);
  for (const file of [certificate, key]) chownSync(file, uid, gid);
  return certificate;
}
