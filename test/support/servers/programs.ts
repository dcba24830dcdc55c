import { accessSync, constants, existsSync, readdirSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** What the tests need from the system, and how to get it. */
export const requirements = {
  PostgreSQL: {
    programs: ['initdb', 'postgres'],
    apt: 'postgresql',
    brew: 'postgresql@17',
  },
  MariaDB: {
    programs: ['mariadb-install-db', 'mariadbd'],
    apt: 'mariadb-server',
    brew: 'mariadb',
  },
  Redis: { programs: ['redis-server'], apt: 'redis-server', brew: 'redis' },
  OpenLDAP: { programs: ['slapd', 'openssl'], apt: 'slapd openssl', brew: 'openldap openssl' },
  nginx: { programs: ['nginx', 'openssl'], apt: 'nginx-light openssl', brew: 'nginx openssl' },
  CAS: {
    programs: ['django-admin'],
    files: ['/usr/lib/python3/dist-packages/cas_server'],
    apt: 'python3-django-cas-server',
  },
  oathtool: { programs: ['oathtool'], apt: 'oathtool', brew: 'oath-toolkit' },
  SimpleSAMLphp: {
    programs: ['php'],
    files: ['/usr/share/simplesamlphp/www'],
    apt: 'simplesamlphp php-cli php-xml php-mbstring',
  },
  Chromium: { programs: ['chromium'], apt: 'chromium', brew: '--cask google-chrome' },
};

const otherNames = {
  chromium: ['chromium-browser', 'google-chrome', 'Chromium', 'Google Chrome'],
};

function subfolders(parent: string, pattern: RegExp, ...leaves: string[]) {
  try {
    return readdirSync(parent)
      .filter((name) => pattern.test(name))
      .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }))
      .flatMap((name) => leaves.map((leaf) => join(parent, name, leaf)));
  } catch {
    return [];
  }
}

// Debian and Homebrew keep most servers off a user's PATH.
const usualFolders = [
  '/usr/sbin',
  '/usr/local/sbin',
  ...subfolders('/usr/lib/postgresql', /^\d/, 'bin'),
  ...['/opt/homebrew/opt', '/usr/local/opt'].flatMap((parent) =>
    subfolders(parent, /^(postgresql|mariadb|redis|openldap)(@|$)/, 'bin', 'sbin', 'libexec'),
  ),
  ...subfolders('/Applications', /^(Chromium|Google Chrome)\.app$/, 'Contents/MacOS'),
];

// WARDKEEP_TEST_PATH names the only folders to look in.
const folders = (
  process.env.WARDKEEP_TEST_PATH ?? [process.env.PATH, ...usualFolders].join(delimiter)
)
  .split(delimiter)
  .filter(Boolean);

function isProgram(path: string) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The full path of a program, or undefined if it is not installed. */
export function findProgram(name: string): string | undefined {
  return [name, ...(otherNames[name] ?? [])]
    .flatMap((candidate) => folders.map((folder) => join(folder, candidate)))
    .find(isProgram);
}

/** For `describe.skipIf`. `installed.test.ts` tells the reader what was skipped. */
export function isInstalled(name: keyof typeof requirements): boolean {
  const { programs, files = [] } = requirements[name];
  return programs.every((program) => findProgram(program) !== undefined) && files.every(existsSync);
}
