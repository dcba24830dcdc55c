const MAX_COOKIE_LENGTH = 4096;

/** Spring's format: form-encoded parts, joined by colons, in Base64 without its padding. */
export function encodeParts(parts: readonly string[]): string {
  const encoded = parts.map((part) => new URLSearchParams([['', part]]).toString().slice(1));
  return Buffer.from(encoded.join(':')).toString('base64').replaceAll('=', '');
}

/** The parts of a cookie; none if it is not in that format. */
export function decodeParts(cookie: string): string[] {
  if (cookie.length > MAX_COOKIE_LENGTH || !/^[A-Za-z0-9+/]+={0,2}$/.test(cookie)) return [];
  try {
    const parts = Buffer.from(cookie, 'base64').toString().split(':');
    return parts.map((part) => decodeURIComponent(part.replaceAll('+', ' ')));
  } catch {
    return [];
  }
}
