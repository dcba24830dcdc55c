import { createHash } from 'node:crypto';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const repository = fileURLToPath(new URL('../../..', import.meta.url));

export const digest = (content) => createHash('sha256').update(content).digest('hex').slice(0, 16);

/** Outside the repository, so that no application can resolve a package that it did not install. */
export const cache = join(
  process.env.WARDKEEP_HOSTS_CACHE ?? join(homedir(), '.cache', 'wardkeep-hosts'),
  digest(repository),
);

const NO_TELEMETRY = {
  DO_NOT_TRACK: '1',
  NEXT_TELEMETRY_DISABLED: '1',
  TURBO_TELEMETRY_DISABLED: '1',
  APOLLO_TELEMETRY_DISABLED: '1',
  SCARF_ANALYTICS: 'false',
  WRANGLER_SEND_METRICS: 'false',
  CLOUDFLARE_CF_FETCH_ENABLED: 'false',
  BUN_ENABLE_CRASH_REPORTING: '0',
  npm_config_update_notifier: 'false',
};

/** What Vitest and `npm run` set for themselves, and a user's shell would not have. */
const RUNNER_VARIABLES =
  /^(VITEST.*|TEST|MODE|DEV|PROD|SSR|BASE_URL|NODE_ENV|NODE_PATH|INIT_CWD|npm_(package|lifecycle)_.*|npm_config_local_prefix)$/;

/** The environment of a command in `folder`: its own tools on PATH, and no telemetry. */
export function environment(folder, extra = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !RUNNER_VARIABLES.test(name));
  const path = (process.env.PATH ?? '').split(':').filter((one) => !one.includes('node_modules'));
  return {
    ...Object.fromEntries(inherited),
    ...NO_TELEMETRY,
    NO_COLOR: '1',
    PATH: [join(folder, 'node_modules', '.bin'), ...path].join(':'),
    ...extra,
  };
}
