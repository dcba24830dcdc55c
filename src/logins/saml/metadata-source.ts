import { AuthenticationServiceException, ConfigurationError } from '../../core/index.js';
import {
  type GuardedFetch,
  isSafeUrl,
  RemoteValue,
  textListOption,
  textOption,
} from '../../plugin/index.js';
import type { SamlProvider } from './options.js';
import { checkMetadata, parseMetadata, type ProviderMetadata } from './provider-metadata.js';
import { reasonOf } from './xml.js';

/** Gives a provider's metadata. A failure is a 503. */
export interface MetadataSource {
  current(): Promise<ProviderMetadata>;
  /** Fetches it again, unless that was just done. */
  latest(): Promise<ProviderMetadata>;
}

/** The options that say where metadata comes from. */
export const SOURCE_OPTIONS = [
  'metadataUrl',
  'metadata',
  'issuer',
  'loginUrl',
  'logoutUrl',
  'certificates',
] as const;

const FRESHNESS = { maxAgeMs: 3_600_000, maxStaleMs: 86_400_000, cooldownMs: 30_000 };
const MAX_METADATA_LENGTH = 1024 * 1024;
const EXPIRED = 'Its validUntil has passed';

/** Checks those options. Nothing is fetched until the metadata is needed. */
export function metadataSource(
  key: string,
  provider: SamlProvider,
  { fetch, allowPlaintext }: { readonly fetch: GuardedFetch; readonly allowPlaintext: boolean },
): MetadataSource {
  const { metadataUrl, metadata, loginUrl, logoutUrl, certificates } = provider;
  const issuer = textOption('issuer', provider.issuer);
  const ways = [metadataUrl, metadata, loginUrl ?? logoutUrl ?? certificates];
  if (ways.filter((way) => way !== undefined).length !== 1) {
    throw new ConfigurationError(
      `The provider ${key} needs one of: metadataUrl, metadata, or issuer with loginUrl and certificates.`,
    );
  }
  const fault = (cause: unknown): string =>
    `The metadata of the provider ${key} cannot be used. ${reasonOf(cause).replace(/\.$/, '')}.`;
  const unusable = (cause: unknown): never => {
    throw cause instanceof ConfigurationError
      ? cause
      : new AuthenticationServiceException(fault(cause));
  };

  if (metadataUrl !== undefined) {
    if (!isSafeUrl(metadataUrl, allowPlaintext)) {
      throw new ConfigurationError(
        `The metadataUrl of ${key} must be an https:// URL. Otherwise download it, and give it as metadata.`,
      );
    }
    const load = (): Promise<ProviderMetadata> =>
      download(fetch, metadataUrl, issuer).catch(unusable);
    const remote = new RemoteValue(load, FRESHNESS);
    const latest = async (): Promise<ProviderMetadata> => {
      const known = await remote.latest();
      return known.validUntil > Date.now() ? known : unusable(new Error(EXPIRED));
    };
    const current = async (): Promise<ProviderMetadata> => {
      const known = await remote.current();
      return known.validUntil > Date.now() ? known : latest();
    };
    return { current, latest };
  }
  if (metadata !== undefined) {
    const isText = typeof metadata === 'string' && metadata.length <= MAX_METADATA_LENGTH;
    if (!isText || !metadata.includes('IDPSSODescriptor')) {
      throw new ConfigurationError(
        `The metadata of ${key} must be an identity provider's XML, as text of up to 1 MiB. For a URL, use metadataUrl.`,
      );
    }
    return constant(() => parseMetadata(metadata, issuer).catch(unusable));
  }
  try {
    const checked = checkMetadata({
      issuer: issuer ?? '',
      loginUrl: loginUrl ?? '',
      loginBinding: 'redirect',
      logoutUrl,
      logoutResponseUrl: logoutUrl,
      certificates: textListOption('certificates', certificates),
      validUntil: Infinity,
    });
    return constant(() => Promise.resolve(checked));
  } catch (cause) {
    throw new ConfigurationError(fault(cause));
  }
}

function constant(load: () => Promise<ProviderMetadata>): MetadataSource {
  let loaded: Promise<ProviderMetadata> | undefined;
  const current = (): Promise<ProviderMetadata> => (loaded ??= load());
  return { current, latest: current };
}

async function download(
  fetch: GuardedFetch,
  url: string,
  issuer: string | undefined,
): Promise<ProviderMetadata> {
  const answer = await fetch(url);
  if (answer.status !== 200) throw new Error(`Its URL answered ${answer.status}`);
  const metadata = await parseMetadata(await answer.text(), issuer);
  if (metadata.validUntil <= Date.now()) throw new Error(EXPIRED);
  // A part of a string keeps the whole document in memory.
  return structuredClone(metadata);
}
