import { type Authentication, type Awaitable, ConfigurationError } from '../../core/index.js';
import {
  booleanOption,
  checkOptions,
  functionOption,
  integerOption,
  isLocalTarget,
} from '../../plugin/index.js';
import type { AccessCallback } from '../../web/index.js';

/** Options of `switchUser`. */
export interface SwitchUserOptions {
  /** Who may impersonate: an expression such as `hasRole('SUPPORT')`, or a callback. */
  readonly access: string | AccessCallback;
  /** Narrows the targets further. Only `true` allows. */
  readonly targets?: (target: Authentication, actor: Authentication) => Awaitable<boolean>;
  /** Allows a target who could impersonate others too. Default: false. */
  readonly allowPeers?: boolean;
  /** After this long the session ends. Default: 1800. */
  readonly lifetimeSeconds?: number;
  /** The path to go to after a switch. Default: where a login would go. */
  readonly targetUrl?: string;
  /** Likewise, after the exit. */
  readonly exitUrl?: string;
}

/** `SwitchUserOptions`, checked, with the defaults filled in. */
export interface Settings extends SwitchUserOptions {
  readonly allowPeers: boolean;
  readonly lifetimeSeconds: number;
}

/** Spring's two paths, without the chain's `routePrefix`. */
export const PATHS = { start: '/login/impersonate', exit: '/logout/impersonate' } as const;

const OPTIONS = ['access', 'targets', 'allowPeers', 'lifetimeSeconds', 'targetUrl', 'exitUrl'];

/** Reads the options, and throws for a mistake. */
export function readOptions(options: SwitchUserOptions): Settings {
  checkOptions('switchUser', options, OPTIONS);
  if (options.access === undefined) {
    throw new ConfigurationError(
      `Say who may impersonate: switchUser({ access: "hasRole('SUPPORT')" }).`,
    );
  }
  for (const name of ['targetUrl', 'exitUrl'] as const) {
    if (options[name] === undefined || isLocalTarget(options[name])) continue;
    throw new ConfigurationError(`${name} must be a path of this site, such as /home.`);
  }
  functionOption('targets', options.targets);
  return {
    ...options,
    allowPeers: booleanOption('allowPeers', options.allowPeers, false),
    lifetimeSeconds: integerOption('lifetimeSeconds', options.lifetimeSeconds, 1800),
  };
}
