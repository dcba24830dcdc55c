import { basename, dirname } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { publicSeamOnly } from './scripts/public-seam-rule.mjs';

// A folder may import from the rows above its own. See docs/architecture.md.
const layers = [
  ['core'],
  ['password', 'stores'],
  ['authentication', 'authorization'],
  ['method', 'web'],
  ['plugin'],
  ['config'],
  ['logins/jwt', 'logins/ldap', 'adapters'],
  ['logins/oauth2', 'storage/sql', 'storage/redis', 'audit', 'testing'],
  ['cli'],
];
/** The features that have the public seam and nothing more. The core imports none of them. */
const features = [
  'accounts',
  ...['api-keys', 'cas', 'impersonation', 'kerberos', 'mfa', 'pre-authenticated', 'saml'].map(
    (name) => `logins/${name}`,
  ),
  ...['acl', 'policy', 'tenants'].map((name) => `permissions/${name}`),
];
const CORE_ROWS = layers.findIndex((row) => row.includes('config')) + 1;

const importDirection = layers.flatMap((row, depth) =>
  row.map((folder) => {
    const forbidden = layers
      .slice(depth)
      .flat()
      .filter((other) => other !== folder)
      // Tokens and providers reach the chain through the seam alone.
      .concat(['logins/jwt', 'logins/oauth2'].includes(folder) ? ['web', 'config'] : [])
      .concat(depth < CORE_ROWS ? features : [])
      // A folder's neighbours import it without the group's name.
      .map((other) => (dirname(other) === dirname(folder) ? basename(other) : other));
    const patterns = [{ regex: '^wardkeep(/|$)', message: 'Import the file itself.' }];
    if (forbidden.length > 0) {
      patterns.push({
        regex: `^(\\.\\./)+(${forbidden.join('|')})/`,
        message: `src/${folder} may import only from the layers above it.`,
      });
    }
    return {
      files: [`src/${folder}/**`],
      rules: { 'no-restricted-imports': ['error', { patterns }] },
    };
  }),
);

// The built-in logins get no more than an outside plug-in: the files that `wardkeep` and
// `wardkeep/plugin` export from, and their own feature's.
const PUBLIC = '(core|stores|authentication|plugin)/index\\.js$';
const onlyPublicSeam = (files, ...allowed) => ({
  files,
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(?!node:|\\./[^/]+$|(\\.\\./)+${PUBLIC}${allowed.map((one) => `|${one}`).join('')})`,
            message: 'A login may use only the public seam. If it lacks something, improve it.',
          },
        ],
      },
    ],
  },
});
const publicSeam = [
  {
    files: features.map((folder) => `src/${folder}/**`),
    plugins: { wardkeep: { rules: { 'public-seam': publicSeamOnly } } },
    rules: { 'wardkeep/public-seam': 'error' },
  },
  onlyPublicSeam(['src/web/login/{form,basic,remember-me}/**', 'src/logins/jwt/bearer-token.ts']),
  onlyPublicSeam(['src/adapters/passport/**'], '\\.\\./\\.\\./web/index\\.js$'),
  onlyPublicSeam(
    ['src/logins/oauth2/login/**'],
    'openid-client$',
    '\\.\\./[^/]+$',
    '\\.\\./\\.\\./jwt/[^/]+$',
  ),
];

export default defineConfig(
  { ignores: ['**/dist/', '**/data/', '.cache/', 'coverage/', 'test/hosts/*/app/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'no-eval': 'error', 'no-new-func': 'error' },
  },
  { files: ['examples/*/public/**'], languageOptions: { globals: globals.browser } },
  {
    files: ['**/*.ts'],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
  },
  {
    files: ['src/**/*.ts', 'examples/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/no-unused-vars': [
        'error',
        { argsIgnorePattern: '^_', ignoreRestSiblings: true },
      ],
      // `async` without `await` is how a public method turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
      'no-restricted-properties': [
        'error',
        { property: 'enterWith', message: 'It leaks along keep-alive connections; use run().' },
      ],
    },
  },
  {
    files: ['test/**/*.ts'],
    extends: [tseslint.configs.recommended],
    rules: { '@typescript-eslint/no-floating-promises': 'error' },
  },
  importDirection,
  publicSeam,
);
