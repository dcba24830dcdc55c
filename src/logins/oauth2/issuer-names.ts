import type { Claims } from '../jwt/token-verifier.js';

/** How Entra ID writes "any tenant" in its discovery documents and keys. */
export const TENANT_PLACEHOLDER = '{tenantid}';

const TENANT_ID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/;
const GOOGLE = 'https://accounts.google.com';
/** The issuers of Entra ID's version 1 tokens. Its keys name only version 2 issuers. */
const ENTRA_V1 = [
  `https://sts.windows.net/${TENANT_PLACEHOLDER}/`,
  `https://sts.chinacloudapi.cn/${TENANT_PLACEHOLDER}/`,
];

/** Whether `text` is a tenant's id as Entra ID writes it: a GUID in lower case. */
export function isTenantId(text: string): boolean {
  return TENANT_ID.test(text);
}

/** The tenant id that `iss` has where `template` has the placeholder, if the rest is the same. */
export function tenantIn(iss: unknown, template: string): string | undefined {
  const at = template.indexOf(TENANT_PLACEHOLDER);
  if (at === -1 || typeof iss !== 'string') return undefined;
  const tenant = iss.slice(at, at + 36);
  const fits = isTenantId(tenant) && template.replaceAll(TENANT_PLACEHOLDER, tenant) === iss;
  return fits ? tenant : undefined;
}

/** Whether `iss` is another way to write `issuer`. Google also leaves out the scheme. */
export function isOtherSpelling(iss: unknown, issuer: string): boolean {
  return issuer === GOOGLE && iss === 'accounts.google.com';
}

/**
 * Whether a key that names an `issuer` of its own may sign these claims. Entra ID publishes keys for
 * different tenants in one set, so a key for personal accounts must not sign for a company.
 */
export function keyMaySign(keyIssuer: unknown, { iss, tid }: Claims): boolean {
  if (typeof keyIssuer !== 'string') return false;
  if (keyIssuer === iss) return true;
  const template = keyIssuer.replace(/\{tenantid\}/gi, TENANT_PLACEHOLDER);
  const v1Tenant = ENTRA_V1.map((one) => tenantIn(iss, one)).find(Boolean);
  const tenant = v1Tenant ?? tenantIn(iss, template);
  if (tenant === undefined || (tid ?? tenant) !== tenant) return false;
  return !v1Tenant || template.replaceAll(TENANT_PLACEHOLDER, tenant).endsWith(`/${tenant}/v2.0`);
}
