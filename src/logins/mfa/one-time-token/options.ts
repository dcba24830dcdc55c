import { type Awaitable, ConfigurationError } from '../../../core/index.js';
import {
  checkOptions,
  functionOption,
  integerOption,
  originOption,
} from '../../../plugin/index.js';

/** A link to deliver. `url` and `token` sign the user in: keep them out of logs. */
export interface MailedLink {
  /** As the user store has it, and never as it was typed. */
  readonly username: string;
  readonly url: string;
  readonly token: string;
}

/** Options of `oneTimeTokenLogin`. */
export interface OneTimeTokenOptions {
  /** The site's origin, which links start with. */
  readonly baseUrl: string;
  /** Delivers a link. It runs after the request has been answered, and a failure is logged. */
  readonly send: (link: MailedLink) => Awaitable<unknown>;
  /** How long a link works. Default: 600. */
  readonly lifetimeSeconds?: number;
  /** How many links one user is sent in that time. Default: 3. */
  readonly maxLinksPerUser?: number;
  /** How many links one client address may ask for in that time. Default: 30. */
  readonly maxRequestsPerClient?: number;
  /** For a host that stops a process once it has answered: is handed each delivery to wait for. */
  readonly waitUntil?: (delivery: Promise<void>) => void;
}

/** The options, checked, with the defaults filled in. */
export type LinkSettings = Required<OneTimeTokenOptions>;

/** Checks the options and fills in the defaults. */
export function linkSettings(options: OneTimeTokenOptions): LinkSettings {
  checkOptions('oneTimeTokenLogin', options, [
    ...['baseUrl', 'send', 'lifetimeSeconds'],
    ...['maxLinksPerUser', 'maxRequestsPerClient', 'waitUntil'],
  ]);
  const { send, waitUntil = () => undefined } = options;
  if (typeof send !== 'function') {
    throw new ConfigurationError(
      'oneTimeTokenLogin needs send({ username, url }), to mail a link.',
    );
  }
  functionOption('waitUntil', waitUntil);
  const { lifetimeSeconds, maxLinksPerUser, maxRequestsPerClient } = options;
  return {
    baseUrl: originOption("oneTimeTokenLogin's baseUrl", options.baseUrl).origin,
    send,
    waitUntil,
    lifetimeSeconds: integerOption('lifetimeSeconds', lifetimeSeconds, 600),
    maxLinksPerUser: integerOption('maxLinksPerUser', maxLinksPerUser, 3),
    maxRequestsPerClient: integerOption('maxRequestsPerClient', maxRequestsPerClient, 30),
  };
}
