import type { SamlConfig } from '@node-saml/node-saml';
import type { LinkableIdentity, LoginProof, ProviderLinking } from '../../plugin/index.js';
import type { MetadataSource } from './metadata-source.js';
import type { SamlCredential, SamlIdentity } from './options.js';
import type { ProviderMetadata } from './provider-metadata.js';
import type { ProviderSettings } from './provider-settings.js';

/** What all providers of one `saml2Login` share. */
export interface SharedSettings {
  /** The application's own, from its configuration and never from a request. */
  readonly origin: string;
  readonly postLogoutPath: string | undefined;
  readonly credentials: readonly SamlCredential[];
  readonly toleranceMs: number;
  readonly maxBodyBytes: number;
  readonly timeoutMs: number;
}

/** This application, as one provider knows it. */
export interface ServiceProvider {
  readonly entityId: string;
  readonly callbackUrl: string;
  readonly logoutUrl: string;
}

/** One provider, and this application's registration there. */
export interface Registration extends SharedSettings, ProviderSettings, ServiceProvider {
  /** Its key in `providers`, or `tenant:<tenant>`. */
  readonly key: string;
  /** The kind of factor that a login here proves. */
  readonly factor: string;
  readonly metadata: MetadataSource;
  /** Whether the provider may vouch for an e-mail address. */
  ownsAddress(email: string): Promise<boolean>;
  /** Finds an identity's local user, or rejects. */
  readonly signIn: (
    identity: SamlIdentity,
  ) => Promise<Pick<LoginProof, 'authentication' | 'confirm'>>;
  readonly linking?: ProviderLinking<LinkableIdentity, [SamlIdentity]> | undefined;
}

/** How long a message may have been on its way, whatever it says itself. */
export const MAX_MESSAGE_AGE_MS = 600_000;

/** The options for node-saml's `SAML`. */
export function libraryOptions(registration: Registration, metadata: ProviderMetadata): SamlConfig {
  const [credential] = registration.credentials;
  return {
    issuer: registration.entityId,
    callbackUrl: registration.callbackUrl,
    entryPoint: metadata.loginUrl,
    idpIssuer: metadata.issuer,
    idpCert: [...metadata.certificates],
    acceptedClockSkewMs: registration.toleranceMs,
    identifierFormat: registration.nameIdFormat ?? null,
    // Its default asks for a password, which turns away users who have a passkey or a smart card.
    disableRequestedAuthnContext: true,
    signatureAlgorithm: 'sha256',
    digestAlgorithm: 'sha256',
    privateKey: credential?.privateKey,
    publicCert: credential?.certificate,
  };
}

/** A provider's key where other protocols have keys too: in factors, links and `trustProviders`. */
export function qualified(key: string): string {
  return `saml:${key}`;
}

/** Sets this provider's sessions and messages apart from those of any that claims the same entity id. */
export function namespaceOf({ key }: Registration, issuer: string): string {
  return JSON.stringify(['saml2', key, issuer]);
}
