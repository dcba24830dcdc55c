// Fills in package.json's `exports`. A new subpath needs only { "default": "./dist/…/index.js" }.
import { readFileSync, writeFileSync } from 'node:fs';
import { entryPoints } from './entry-points.mjs';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
for (const { subpath, conditions } of entryPoints) manifest.exports[subpath] = conditions;
writeFileSync('package.json', `${JSON.stringify(manifest, null, 2)}\n`);
