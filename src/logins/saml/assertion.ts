import type { SamlIdentity } from './options.js';
import type { ProviderMetadata } from './provider-metadata.js';
import type { Registration } from './registration.js';
import { checkIssue, isTimely, MAX_NAME_LENGTH, type NameId, nameIdIn } from './verification.js';
import { NS, type XmlElement } from './xml.js';

/** What a verified assertion says. */
export interface Assertion {
  readonly id: string;
  /** From when it would be refused as too old. */
  readonly expiresAt: number;
  readonly issuer: string;
  readonly nameId: NameId;
  readonly sessionIndex: string | undefined;
  /** When the provider wants the session here to end, if it says. */
  readonly sessionEndsAt: number | undefined;
  /** When the user signed in at the provider. */
  readonly authenticatedAt: number;
  /** How, as a URI. */
  readonly contextClass: string | undefined;
  readonly attributes: SamlIdentity['claims'];
}

const BEARER = 'urn:oasis:names:tc:SAML:2.0:cm:bearer';
/** Each assertion is used once, and is never passed on. Any other condition cannot be judged. */
const KNOWN_CONDITIONS = ['AudienceRestriction', 'OneTimeUse', 'ProxyRestriction'];

/** Checks that a signed assertion is meant for this application, now, and for this request or for none. */
export async function readAssertion(
  registration: Registration,
  metadata: ProviderMetadata,
  assertion: XmlElement,
  requestId: string | undefined,
): Promise<Assertion> {
  if (!assertion.is(NS.assertion, 'Assertion')) throw new Error('It is not a SAML 2 assertion');
  const expiresAt = checkIssue(registration, metadata, assertion);
  checkConditions(registration, assertion.required(NS.assertion, 'Conditions'));
  const subject = assertion.required(NS.assertion, 'Subject');
  checkConfirmation(registration, subject, requestId);

  const statements = assertion.all(NS.assertion, 'AuthnStatement');
  const [statement] = statements;
  const authenticatedAt = statement?.time('AuthnInstant');
  if (!statement || authenticatedAt === undefined) {
    throw new Error('The assertion does not say that its user has signed in');
  }
  const ends = statements.flatMap((one) => one.time('SessionNotOnOrAfter') ?? []);
  const sessionEndsAt = ends.length > 0 ? Math.min(...ends) + registration.toleranceMs : undefined;
  if (sessionEndsAt !== undefined && sessionEndsAt <= Date.now()) {
    throw new Error("The user's session at the provider is over");
  }
  const sessionIndex = statement.attribute('SessionIndex') ?? '';
  if (sessionIndex.length > MAX_NAME_LENGTH) throw new Error('The SessionIndex is too long');
  return {
    id: assertion.attribute('ID') ?? '',
    expiresAt,
    issuer: metadata.issuer,
    nameId: await nameIdIn(registration, subject),
    sessionIndex: sessionIndex || undefined,
    sessionEndsAt,
    authenticatedAt,
    contextClass: statement
      .optional(NS.assertion, 'AuthnContext')
      ?.optional(NS.assertion, 'AuthnContextClassRef')?.text,
    attributes: attributesOf(assertion),
  };
}

function checkConditions(registration: Registration, conditions: XmlElement): void {
  if (!isTimely(registration, conditions)) throw new Error('The assertion is not valid now');
  if (!conditions.children.every(({ name }) => KNOWN_CONDITIONS.includes(name))) {
    throw new Error('The assertion has an unknown condition');
  }
  const restrictions = conditions.all(NS.assertion, 'AudienceRestriction');
  const namesUs = (restriction: XmlElement): boolean =>
    restriction.all(NS.assertion, 'Audience').some(({ text }) => text === registration.entityId);
  if (restrictions.length === 0 || !restrictions.every(namesUs)) {
    throw new Error(`The assertion's Audience is not ${registration.entityId}`);
  }
}

/** One confirmation must pass every check: each of several passing one is not enough. */
function checkConfirmation(
  registration: Registration,
  subject: XmlElement,
  requestId: string | undefined,
): void {
  let candidates = subject
    .all(NS.assertion, 'SubjectConfirmation')
    .filter((one) => one.attribute('Method') === BEARER)
    .flatMap((one) => one.optional(NS.assertion, 'SubjectConfirmationData') ?? []);
  const keep = (applies: (data: XmlElement) => boolean, fault: string): void => {
    candidates = candidates.filter(applies);
    if (candidates.length === 0) throw new Error(fault);
  };
  keep(
    (data) => data.attribute('NotOnOrAfter') !== undefined && isTimely(registration, data),
    'The assertion has no bearer confirmation that is valid now',
  );
  keep(
    (data) => data.attribute('Recipient') === registration.callbackUrl,
    `The assertion's Recipient is not ${registration.callbackUrl}`,
  );
  keep(
    (data) => (data.attribute('InResponseTo') || undefined) === requestId,
    'The assertion answers another request',
  );
}

function attributesOf(assertion: XmlElement): SamlIdentity['claims'] {
  // No prototype, so that an attribute may have any name.
  const found = Object.create(null) as Record<string, readonly string[]>;
  for (const statement of assertion.all(NS.assertion, 'AttributeStatement')) {
    // Passing over it could read as "in no group".
    if (statement.all(NS.assertion, 'EncryptedAttribute').length > 0) {
      throw new Error(
        'It has an encrypted attribute. Have the provider encrypt the whole assertion',
      );
    }
    for (const attribute of statement.all(NS.assertion, 'Attribute')) {
      const name = attribute.attribute('Name') ?? '';
      const values = attribute.all(NS.assertion, 'AttributeValue').map(({ value }) => value);
      found[name] = Object.freeze([...(found[name] ?? []), ...values.filter(Boolean)]);
    }
  }
  return Object.freeze(found);
}
