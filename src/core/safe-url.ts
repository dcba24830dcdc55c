import { ConfigurationError } from './exceptions.js';

/** `URL` has put every other spelling of an address into this form. */
const LOOPBACK = /^(?:localhost|\[::1\]|127(?:\.\d+){3})$/;

/** Whether secrets and keys may travel to and from `url`: by HTTPS, or by HTTP on this machine. */
export function isSafeUrl(url: unknown, allowPlaintext = false): url is string {
  if (typeof url !== 'string' || /\s/.test(url) || !URL.canParse(url)) return false;
  const { protocol, hostname, username, password, hash } = new URL(url);
  if (username || password || hash) return false;
  if (protocol === 'http:') return allowPlaintext || LOOPBACK.test(hostname);
  return protocol === 'https:';
}

/** Reads an option that is such a URL. The error does not quote it: it may hold a password. */
export function safeUrlOption(name: string, value: unknown, allowPlaintext = false): string {
  if (isSafeUrl(value, allowPlaintext)) return value;
  throw new ConfigurationError(
    `${name} must be an https:// URL with no password or fragment. Plain http:// is for localhost, 127.0.0.1 and [::1] only, ` +
      'unless you trust the network and set allowPlaintext: true.',
  );
}
