import { domainToUnicode } from 'node:url';
import { normalizeEmail } from '../plugin/index.js';
import { AccountRequestException } from './account-exception.js';

/** The normal form of an address that somebody has typed. It throws if there is none. */
export function requireEmail(typed: unknown): string {
  const email = normalizeEmail(typed);
  if (email === undefined) throw new AccountRequestException('email_invalid');
  return email;
}

/** A normalized address as people write it, without punycode. */
export function withUnicodeDomain(email: string): string {
  return email.replace(/(?<=@).*/, (domain) => domainToUnicode(domain));
}
