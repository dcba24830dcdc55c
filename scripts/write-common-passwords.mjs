// Writes the built-in list of common passwords. Give it the folder of @zxcvbn-ts/language-common.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const read = (file) => JSON.parse(readFileSync(join(process.argv[2], file), 'utf8'));
// No shorter password passes the rule on length.
const passwords = read('src/passwords.json').filter((one) => /^[!-~]{8,}$/.test(one));
const lines = passwords.join(' ').match(/\S.{0,995}(?= |$)/g);

writeFileSync(
  new URL('../src/accounts/passwords/common-passwords.ts', import.meta.url),
  `// Written by scripts/write-common-passwords.mjs. Do not edit.
/*! From the list in @zxcvbn-ts/language-common ${read('package.json').version} (MIT), which is derived from Mark Burnett's
 * release of ten million passwords. He states that he has released that data to the public domain. */

/** ${passwords.length} common passwords of eight characters or more, in lower case, with white space between them. */
export const COMMON_PASSWORDS: string = \`
${lines.join('\n').replace(/\\|`|\$(?=\{)/g, '\\$&')}
\`;
`,
);
