import { ConfigurationError } from './exceptions.js';

/** Reads an option that is a site's origin: HTTPS, or plain HTTP on this machine. */
export function originOption(name: string, value: unknown): URL {
  const url = typeof value === 'string' && URL.canParse(value) ? new URL(value) : undefined;
  const isLocal = /^(?:(?:.+\.)?localhost|127\.0\.0\.1|\[::1\])$/.test(url?.hostname ?? '');
  const isSafe = url?.protocol === 'https:' || (url?.protocol === 'http:' && isLocal);
  if (url && isSafe && url.href === `${url.origin}/`) return url;
  throw new ConfigurationError(
    `${name} must be an origin with no path, such as https://app.example.com or http://localhost:3000.`,
  );
}
