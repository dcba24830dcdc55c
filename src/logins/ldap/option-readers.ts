import { ConfigurationError } from '../../core/exceptions.js';
import { parseDn } from './syntax.js';

const ATTRIBUTE_NAME = /^[a-z][a-z\d-]*(;[a-z\d-]+)*$/i;
const SECRET_ATTRIBUTE =
  /^[^;]*(password|pwd|(password|pwd)history|secret|credentials|nthash|krb5key|principalkey|pkcs12)(;|$)/i;

/** A mistake in the options of `ldapAuthentication`. */
export function misconfigured(problem: string): ConfigurationError {
  return new ConfigurationError(`ldapAuthentication: ${problem}`);
}

/** Reads a list of texts. */
export function textsOption(name: string, value: unknown): string[] {
  if (!Array.isArray(value) || !value.every((item) => typeof item === 'string')) {
    throw misconfigured(`${name} must be a list of strings.`);
  }
  return [...value];
}

/** Reads the name of an attribute whose values may reach a principal. */
export function attributeOption(name: string, value: unknown): string {
  if (typeof value !== 'string' || !ATTRIBUTE_NAME.test(value)) {
    throw misconfigured(`${name} takes attribute names, such as "mail"; no wildcards or OIDs.`);
  }
  if (SECRET_ATTRIBUTE.test(value)) {
    throw misconfigured(
      `"${value}" holds a secret, and sessions would store it. Take it out of ${name}.`,
    );
  }
  return value;
}

/** Reads a DN, and puts it below `baseDn` if there is one. */
export function dnOption(name: string, value: unknown, baseDn = ''): string {
  if (typeof value !== 'string' || !isDn(value)) {
    throw misconfigured(`${name} must be a DN, such as "ou=people,dc=example,dc=com".`);
  }
  const dn = [value, baseDn].filter(Boolean).join(',');
  if (dn === '') throw misconfigured(`${name} is needed, unless the URL ends in a base DN.`);
  return dn;
}

/** Reads a search filter that uses at least one of its `count` placeholders, and no others. */
export function filterOption(name: string, value: unknown, count: 1 | 2): string {
  const filter = typeof value === 'string' && !value.startsWith('(') ? `(${value})` : value;
  if (typeof filter !== 'string' || !isFilter(filter)) {
    throw misconfigured(`${name} must be a search filter, such as "(uid={0})".`);
  }
  checkPlaceholders(name, filter, count);
  return filter;
}

/** Without a placeholder, every caller would be given the same entry or the same groups. */
export function checkPlaceholders(name: string, template: string, count: 1 | 2): void {
  const used = [...template.matchAll(/\{(\d)\}/g)].map(([, index]) => Number(index));
  if (used.length === 0 || used.some((index) => index >= count)) {
    throw misconfigured(
      `${name} must use ${count === 1 ? '{0}' : '{0} or {1}'}, and no other placeholder.`,
    );
  }
}

function isDn(text: string): boolean {
  try {
    parseDn(text);
    return true;
  } catch {
    return false;
  }
}

// Folds comparisons, then the operators around them, into `()`. One must be left.
function isFilter(text: string): boolean {
  if (text.includes('()')) return false;
  let folded = text.replace(/\([\w:.-]+[<>~]?=(?:[^()\\]|\\[\da-f]{2})*\)/gi, '()');
  for (let before = ''; before !== folded;) {
    before = folded;
    folded = folded.replace(/\((?:[&|](?:\(\))+|!\(\))\)/g, '()');
  }
  return folded === '()';
}
