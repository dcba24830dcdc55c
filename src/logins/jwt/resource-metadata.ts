import { ConfigurationError } from '../../core/index.js';
import {
  checkOptions,
  type PluginEndpoint,
  textListOption,
  textOption,
} from '../../plugin/index.js';

/** What an API tells OAuth clients about itself (RFC 9728). */
export interface ResourceMetadataOptions {
  /** The API's URL as clients call it, such as `https://api.example.com/mcp`. */
  readonly resource: string;
  /** The issuers that a client may ask for a token. */
  readonly authorizationServers: string | readonly string[];
  /** The scopes that a client should ask for. */
  readonly scopes?: readonly string[];
  /** The API's name for people. */
  readonly name?: string;
}

const WELL_KNOWN = '/.well-known/oauth-protected-resource';
const LOOPBACK = /^(?:localhost|\[::1\]|127(?:\.\d+){3})$/;
/** No query, fragment or password, and nothing that could end a quoted header value. */
const PLAIN_URL = /^https?:\/\/[\w.:[\]-]+(?:\/[\w./~@%-]*)?$/;
/** RFC 6749, section 3.3. */
const SCOPE = /^[!#-[\]-~]+$/;

/** The document's URL, for the challenge, and the endpoint that serves it. */
export function resourceMetadata(options: ResourceMetadataOptions): {
  url: string;
  endpoint: PluginEndpoint;
} {
  checkOptions('resourceMetadata', options, ['resource', 'authorizationServers', 'scopes', 'name']);
  const resource = plainUrl('resource', options.resource);
  const servers = textListOption('authorizationServers', options.authorizationServers);
  const scopes =
    options.scopes === undefined ? undefined : [...textListOption('scopes', options.scopes)];
  if (scopes && !scopes.every((scope) => SCOPE.test(scope))) {
    throw new ConfigurationError("resourceMetadata's scopes are single words: ['read', 'write'].");
  }
  const document = {
    resource,
    authorization_servers: servers.map((one) => plainUrl('authorizationServers', one)),
    bearer_methods_supported: ['header'],
    scopes_supported: scopes,
    resource_name: textOption('name', options.name),
  };
  // Section 3.1: the well-known part goes between the host and the resource's own path.
  const { origin, pathname } = new URL(resource);
  const path = WELL_KNOWN + (pathname === '/' ? '' : pathname);
  return {
    url: origin + path,
    endpoint: {
      name: 'resource-metadata',
      method: 'GET',
      path,
      wellKnown: true,
      access: 'anyone',
      ignoresCookies: true,
      handle: ({ response }) => response.send(200, document),
    },
  };
}

function plainUrl(name: string, value: unknown): string {
  if (typeof value === 'string' && PLAIN_URL.test(value) && URL.canParse(value)) {
    const { protocol, hostname } = new URL(value);
    if (protocol === 'https:' || LOOPBACK.test(hostname)) return value;
  }
  throw new ConfigurationError(
    `resourceMetadata's ${name} needs an https:// URL with no query or fragment. Plain http:// is for localhost only.`,
  );
}
