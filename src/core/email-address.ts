import { domainToASCII } from 'node:url';

/** RFC 5321's limits on a whole address, and on the part before its `@`. */
const MAX_LENGTH = 254;
const MAX_LOCAL_LENGTH = 64;
/** Leaves room for spaces and for characters that normalization joins. */
const MAX_TYPED_LENGTH = 1024;

/** RFC 5322's dot-atom, without `%` and `!`, which some servers read as a route to another host. */
const LOCAL_PART = /^[\w#$&'*+/=?^`{|}~-]+(?:\.[\w#$&'*+/=?^`{|}~-]+)*$/;
/** A URL parser would decode `%41`, drop a tab, and stop at `/`. */
const TYPED_DOMAIN = /^(?:[a-zA-Z\d.-]|\P{ASCII})+$/u;
const LABEL = /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/;

/**
 * The one form in which an e-mail address is stored, compared and mailed: ASCII, in lower case, with
 * a punycode domain and any plus tag. Undefined unless the text names exactly one recipient.
 */
export function normalizeEmail(typed: unknown): string | undefined {
  if (typeof typed !== 'string' || typed.length > MAX_TYPED_LENGTH) return undefined;
  // First, since normalization can make an @ or a comma out of another character.
  const [local = '', typedDomain = '', ...rest] = typed.normalize('NFKC').trim().split('@');
  if (rest.length > 0 || !isLocalPart(local) || !TYPED_DOMAIN.test(typedDomain)) return undefined;
  const domain = domainToASCII(typedDomain);
  const address = `${local.toLowerCase()}@${domain}`;
  return isDomain(domain) && address.length <= MAX_LENGTH ? address : undefined;
}

/** Some mail software decodes an encoded word, `=?…?=`, into another address. */
function isLocalPart(local: string): boolean {
  return local.length <= MAX_LOCAL_LENGTH && LOCAL_PART.test(local) && !local.includes('=?');
}

function isDomain(domain: string): boolean {
  const labels = domain.split('.');
  return labels.length > 1 && labels.every((label) => LABEL.test(label)) && !/\.\d+$/.test(domain);
}
