import type { Awaitable, UserDetails } from '../../core/index.js';
import type {
  AuthorityClaims,
  LinkingOptions,
  ProviderAccounts,
  TenantProviderOptions,
} from '../../plugin/index.js';

/** One SAML identity provider. Give `metadataUrl`, `metadata`, or `issuer` with `loginUrl` and `certificates`. */
export interface SamlProvider {
  /** Where the provider publishes its metadata. It is fetched again each hour, and for an unknown key. */
  readonly metadataUrl?: string;
  /** The metadata itself, as XML. */
  readonly metadata?: string;
  /** The provider's entity id. With metadata, it picks the entity, which must be there. */
  readonly issuer?: string;
  /** Without metadata: its single sign-on URL, for the redirect binding. */
  readonly loginUrl?: string;
  /** Without metadata: its single logout URL, for the redirect binding. */
  readonly logoutUrl?: string;
  /** Without metadata: its signing certificates, as PEM or base64. Any one of them may sign. */
  readonly certificates?: string | readonly string[];
  /** The attribute that names a user for good. Default: the NameID, unless that is transient. */
  readonly subjectClaim?: string;
  /** The attribute with the e-mail address. Default: the usual names, or a NameID in that format. */
  readonly emailClaim?: string;
  /** Which attributes hold authorities, such as `{ groups: 'GROUP_' }`. */
  readonly authorityClaims?: AuthorityClaims;
  /** The NameID format to ask for, as a URN. Default: the provider chooses. */
  readonly nameIdFormat?: string;
  /** Takes a response that no browser asked for. Anyone can then sign a victim in to their own account. Default: false. */
  readonly allowUnsolicited?: boolean;
  /** Takes signatures and digests made with SHA-1. Default: false. */
  readonly allowSha1?: boolean;
  /** Refuses an assertion that is not encrypted. Default: false. */
  readonly requireEncryption?: boolean;
  /** Whether a logout here goes on to the provider. Default: true if there are `credentials` to sign it. */
  readonly logoutAtProvider?: boolean;
}

/** A provider in `providers`, and this application's registration there. */
export interface FixedSamlProvider extends SamlProvider {
  /** Shown on the login page. Default: the provider's key. */
  readonly name?: string;
  /** The e-mail domains that it may vouch for. An address in one of them is the `verifiedEmail`. */
  readonly emailDomains?: readonly string[];
  /** What this application is called there. Default: the URL of its metadata. */
  readonly entityId?: string;
  /** Where it posts responses. Default: `/login/saml2/sso/<key>`. */
  readonly callbackPath?: string;
}

/** One of this application's RSA keys, as PEM. */
export interface SamlCredential {
  readonly privateKey: string;
  readonly certificate: string;
}

/** Who a provider says has signed in. Only `provider` and `subject` together name a person. */
export interface SamlIdentity {
  /** The provider's key in `providers`, or `tenant:<tenant>`. */
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  /** Given only if the address is in a domain that the provider may vouch for. */
  readonly verifiedEmail: string | undefined;
  /** What `authorityClaims` found. */
  readonly authorities: readonly string[];
  /** The values of each attribute, by its `Name`. The provider can write anything here. */
  readonly claims: Readonly<Record<string, readonly string[]>>;
}

/** An identity from a tenant's own provider. */
export interface SamlTenantIdentity extends SamlIdentity {
  readonly tenant: string;
}

/** Options of `saml2Login`. */
export interface Saml2LoginOptions {
  /** Where browsers find this application, such as `https://app.example.com`. */
  readonly baseUrl: string;
  /** By a key that names each in paths. Give each `<baseUrl>/saml2/service-provider-metadata/<key>`. */
  readonly providers?: Readonly<Record<string, FixedSamlProvider>>;
  /** The providers that customers set up for themselves, found at each login. */
  readonly tenantProviders?: TenantProviderOptions<SamlProvider, SamlTenantIdentity>;
  /** Keys to sign requests and decrypt assertions with. The first signs, and each can decrypt. */
  readonly credentials?: SamlCredential | readonly SamlCredential[];
  /** Finds or makes the local user; null refuses. Default: everyone is let in, as `saml.<key>:<subject>`. */
  readonly toUser?: (identity: SamlIdentity) => Awaitable<UserDetails | null | undefined>;
  /** `Accounts`, in place of `toUser`: at a first login, the verified address finds or makes the account. */
  readonly accounts?: ProviderAccounts;
  /** Keeps which identity is whose, and lets users link and unlink them. `accounts` turns it on. */
  readonly linking?: boolean | LinkingOptions;
  /** The path of the application's own page. Default: the form login's, or a generated `/login`. */
  readonly loginPage?: string;
  /** Where to go when no page was saved. Default: the form login's, or `/`. */
  readonly defaultSuccessUrl?: string;
  /** Default: the form login's, or the login page with `?error`. */
  readonly failureUrl?: string;
  /** Where the browser goes after the provider's logout. Default: the login page with `?logout`. */
  readonly postLogoutPath?: string;
  /** How far a provider's clock may be off. Default: 300. */
  readonly clockToleranceSeconds?: number;
  /** The longest message, as it is posted. Default: 256 KiB. */
  readonly maxBodyBytes?: number;
  /** The longest wait for metadata, or for a hook. Default: 5000. */
  readonly timeoutMs?: number;
}
