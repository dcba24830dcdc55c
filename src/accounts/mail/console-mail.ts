import { ConfigurationError } from '../../core/index.js';
import type { SendMail } from '../../plugin/index.js';

/** For development: a `sendMail` that prints each mail's link. It throws if `NODE_ENV` is `production`. */
export function consoleMail(): SendMail {
  if (process.env.NODE_ENV === 'production') {
    throw new ConfigurationError(
      'consoleMail() prints links with which any reader of the log could take over an account. ' +
        'In production, give a sendMail that sends them.',
    );
  }
  return ({ to, subject, url }) => console.log(`Mail to ${to}: ${subject}\n  ${url}`);
}
