import { ConfigurationError } from '../../core/index.js';
import { authorityConverter, booleanOption, textOption } from '../../plugin/index.js';
import { SOURCE_OPTIONS } from './metadata-source.js';
import type { SamlIdentity, SamlProvider } from './options.js';

/** A `SamlProvider` but for its metadata, checked. */
export interface ProviderSettings {
  readonly subjectClaim: string | undefined;
  readonly emailClaim: string | undefined;
  readonly nameIdFormat: string | undefined;
  readonly allowUnsolicited: boolean;
  readonly allowSha1: boolean;
  readonly requireEncryption: boolean;
  readonly logoutAtProvider: boolean;
  /** It throws if the provider has left out an attribute that it maps. */
  readonly authoritiesIn: (claims: SamlIdentity['claims']) => readonly string[];
}

/** The names in `SamlProvider`. */
export const PROVIDER_OPTIONS = [
  ...SOURCE_OPTIONS,
  ...['subjectClaim', 'emailClaim', 'authorityClaims', 'nameIdFormat', 'logoutAtProvider'],
  ...['allowUnsolicited', 'allowSha1', 'requireEncryption'],
];

const ENTRA_GROUPS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/groups';
/** Entra ID sends this in place of the groups of a user who has more than 150. */
const ENTRA_GROUPS_LINK = 'http://schemas.microsoft.com/claims/groups.link';

/** Checks one provider's options and fills in the defaults. */
export function providerSettings(provider: SamlProvider, hasKeys: boolean): ProviderSettings {
  const flag = (name: keyof SamlProvider, fallback = false): boolean =>
    booleanOption(name, provider[name], fallback);
  const requireEncryption = flag('requireEncryption');
  if (requireEncryption && !hasKeys) {
    throw new ConfigurationError('requireEncryption needs credentials to decrypt with.');
  }
  return {
    subjectClaim: textOption('subjectClaim', provider.subjectClaim),
    emailClaim: textOption('emailClaim', provider.emailClaim),
    nameIdFormat: textOption('nameIdFormat', provider.nameIdFormat),
    allowUnsolicited: flag('allowUnsolicited'),
    allowSha1: flag('allowSha1'),
    requireEncryption,
    logoutAtProvider: flag('logoutAtProvider', hasKeys),
    authoritiesIn: attributeMapper(provider.authorityClaims),
  };
}

function attributeMapper(
  given: SamlProvider['authorityClaims'] = {},
): ProviderSettings['authoritiesIn'] {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw new ConfigurationError("Write authorityClaims like { groups: 'GROUP_' }.");
  }
  const rules = Object.entries(given).map(([name, rule]) => ({
    name,
    toAuthority: authorityConverter(rule),
  }));
  const mapsGroups = Boolean(given[ENTRA_GROUPS] === '' || given[ENTRA_GROUPS]);
  return (claims) => {
    // "No groups" would pass a rule such as !hasAuthority('GROUP_contractors').
    if (mapsGroups && claims[ENTRA_GROUPS_LINK]) {
      throw new Error(
        "The provider left out this user's groups, as they are too many. Have it send only those that are assigned to the application",
      );
    }
    const found = rules.flatMap(({ name, toAuthority }) =>
      (claims[name] ?? []).map((value) => toAuthority(value)),
    );
    const isText = (one: unknown): one is string => typeof one === 'string' && one !== '';
    return Object.freeze([...new Set(found.filter(isText))]);
  };
}
