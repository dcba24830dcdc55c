import type { UserDetails } from '../../core/index.js';
import type { LinkableIdentity } from '../../plugin/index.js';
import type { Assertion } from './assertion.js';
import type { SamlIdentity } from './options.js';
import { qualified, type Registration } from './registration.js';
import { MAX_NAME_LENGTH } from './verification.js';

const TRANSIENT = 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient';
const EMAIL_FORMAT = 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress';
const EMAIL_CLAIMS = [
  'email',
  'mail',
  'urn:oid:0.9.2342.19200300.100.1.3',
  'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress',
];
/** Where Entra ID and AD FS list the ways in which the user signed in. */
const METHODS_CLAIM = 'http://schemas.microsoft.com/claims/authnmethodsreferences';

/** Who an assertion is about. */
export async function identityOf(
  registration: Registration,
  assertion: Assertion,
): Promise<SamlIdentity> {
  const { issuer, attributes: claims } = assertion;
  const email = emailOf(registration, assertion);
  return {
    provider: registration.key,
    issuer,
    subject: subjectOf(registration, assertion),
    verifiedEmail: email && (await registration.ownsAddress(email)) ? email : undefined,
    authorities: registration.authoritiesIn(claims),
    claims,
  };
}

/** What policies see. How and when the user signed in has the names that OpenID Connect gives it. */
export function policyClaims(assertion: Assertion): Readonly<Record<string, unknown>> {
  const { attributes, contextClass, authenticatedAt } = assertion;
  const amr = attributes[METHODS_CLAIM] ?? [];
  return { ...attributes, acr: contextClass, amr, auth_time: authenticatedAt / 1000 };
}

/** The user when there is no hook. The dot sets it apart from those of an OpenID provider of that key. */
export function defaultUser(identity: SamlIdentity): UserDetails {
  const { provider, issuer, subject, verifiedEmail, authorities } = identity;
  const profile = { issuer, subject, verifiedEmail };
  return { username: `saml.${provider}:${subject}`, authorities, ...profile };
}

/** An identity as links know it. Metadata can claim any entity id, so the provider's key is part of the issuer. */
export function toLinkable(identity: SamlIdentity): LinkableIdentity {
  const { issuer, subject, verifiedEmail } = identity;
  const provider = qualified(identity.provider);
  return { provider, issuer: `${provider}:${issuer}`, subject, verifiedEmail };
}

function subjectOf({ subjectClaim }: Registration, { nameId, attributes }: Assertion): string {
  if (subjectClaim === undefined) {
    if (nameId.format !== TRANSIENT) return nameId.value;
    throw new Error(
      'The NameID is transient, so it names nobody for good. Set subjectClaim, or a persistent nameIdFormat',
    );
  }
  const [subject, second] = attributes[subjectClaim] ?? [];
  if (subject && second === undefined && subject.length <= MAX_NAME_LENGTH) return subject;
  throw new Error(`The attribute ${subjectClaim} must have exactly one value`);
}

function emailOf(
  { emailClaim }: Registration,
  { nameId, attributes }: Assertion,
): string | undefined {
  if (emailClaim !== undefined) return attributes[emailClaim]?.[0];
  const inAttribute = EMAIL_CLAIMS.map((name) => attributes[name]?.[0]).find(Boolean);
  return inAttribute ?? (nameId.format === EMAIL_FORMAT ? nameId.value : undefined);
}
