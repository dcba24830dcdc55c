import { BadCredentialsException } from '../../core/index.js';
import type { CasIdentity } from './options.js';
import { onlyChild, type XmlElement } from './xml.js';

/** What the server says of a good ticket. */
export type Validation = Pick<CasIdentity, 'name' | 'claims'>;

const CAS = 'http://www.yale.edu/tp/cas';
const SAML_PROTOCOL = 'urn:oasis:names:tc:SAML:2.0:protocol';
const MAX_NAME_LENGTH = 256;

/** Whether `text` could be a service ticket. Nothing else is sent to the server, or looked up. */
export function isTicket(text: unknown): text is string {
  return typeof text === 'string' && /^[!-~]{1,2048}$/.test(text);
}

/** Reads a `serviceResponse`. A refusal is a `BadCredentialsException`; anything odd, a plain error. */
export function readValidation(root: XmlElement): Validation {
  const [result, second] = root.children;
  if (root.namespace !== CAS || root.name !== 'serviceResponse' || result?.namespace !== CAS) {
    throw new Error('It is not a CAS serviceResponse');
  }
  // A server that does not escape a user's text could be made to give a second result.
  if (second) throw new Error('It has more than one result');
  if (result.name === 'authenticationFailure') {
    // The element's text quotes the ticket.
    const code = /^[A-Z_]{1,40}$/.exec(result.attributes.get('code') ?? '')?.[0];
    if (code === 'INTERNAL_ERROR') throw new Error('The server reports an internal error');
    throw new BadCredentialsException(`The CAS server refused the ticket: ${code ?? 'no code'}`);
  }
  const user = result.name === 'authenticationSuccess' ? onlyChild(result, 'user') : undefined;
  if (!user || user.children.length > 0) throw new Error('It names no user');
  if (onlyChild(result, 'proxies')?.children.length) {
    throw new BadCredentialsException('The ticket is a proxy ticket');
  }
  // It is not trimmed, or "ann " would be "ann".
  const name = user.text;
  if (name.length > MAX_NAME_LENGTH || name !== name.trim() || !/^\P{Cc}+$/u.test(name)) {
    throw new BadCredentialsException('The name is empty, too long, or has odd white space');
  }
  return { name, claims: attributesOf(result) };
}

/** The ticket that a `LogoutRequest` names. */
export function readLogoutRequest(root: XmlElement): string {
  const isRequest = root.namespace === SAML_PROTOCOL && root.name === 'LogoutRequest';
  const ticket = isRequest ? onlyChild(root, 'SessionIndex')?.text.trim() : undefined;
  if (!isTicket(ticket)) throw new Error('It is not a LogoutRequest that names a ticket');
  return ticket;
}

/** When the user gave their password to the server, if it says so with a time zone. */
export function authenticationTime({ claims }: Validation): number | undefined {
  // Java adds the zone's name, as in `…Z[UTC]`.
  const [, time = ''] =
    /^([\d-]+T[\d:.]+(?:Z|[+-]\d\d:\d\d))(?:\[.*\])?$/.exec(claims.authenticationDate?.[0] ?? '') ??
    [];
  const parsed = Date.parse(time);
  return parsed > 0 ? parsed : undefined;
}

function attributesOf(success: XmlElement): CasIdentity['claims'] {
  const values = new Map<string, string[]>();
  for (const { name, text } of onlyChild(success, 'attributes')?.children ?? []) {
    const earlier = values.get(name);
    if (earlier) earlier.push(text);
    else values.set(name, [text]);
  }
  return Object.fromEntries(values);
}
