import { build } from 'esbuild';
import { Miniflare } from 'miniflare';

// The conditions are those that Wrangler gives esbuild.
await build({
  entryPoints: [process.argv[2]],
  outfile: 'dist/worker.js',
  bundle: true,
  minify: true,
  format: 'esm',
  platform: 'node',
  conditions: ['workerd', 'worker', 'browser'],
});
await new Miniflare({
  modules: [{ type: 'ESModule', path: 'dist/worker.js' }],
  compatibilityDate: '2025-09-15',
  compatibilityFlags: ['nodejs_compat'],
  cf: false,
  host: process.env.HOST,
  port: Number(process.env.PORT),
}).ready;
