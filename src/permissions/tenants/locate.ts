// Finds which tenant a request names. Where a router could see another one, the request gets 400.
import {
  type Authentication,
  type Awaitable,
  ConfigurationError,
  RequestRejectedException,
  type SecurityRequest,
} from '../../core/index.js';
import { checkOptions, pathVariableReader, textListOption } from '../../plugin/index.js';

/** Where a request names its tenant. A function gives the id, or undefined for none. */
export type TenantSource =
  | { readonly path: string | readonly string[] }
  | { readonly host: string }
  | ((
      request: SecurityRequest,
      authentication: Authentication | undefined,
    ) => Awaitable<string | null | undefined>);

/** Gives what a request names as its tenant, which need not be a valid id. */
export type TenantReader = (request: SecurityRequest) => string | undefined;

const HOST = /^([a-z\d._-]+?|\[[\da-f:.]+\])\.?(?::\d*)?$/i;
/** What a host outside the pattern names. No tenant has this id, so nobody is a member. */
const OTHER_HOST = '*';

/** Whether text can be a tenant's id. These characters read the same to every router. */
export function isTenantId(id: unknown): id is string {
  return typeof id === 'string' && /^[\w-]{1,64}$/.test(id);
}

/** The reader for a path or a host pattern. A `reserved` name is no tenant. */
export function tenantReader(from: object, reserved: readonly string[]): TenantReader {
  checkOptions("tenants' from", from, ['path', 'host']);
  const { path, host } = from as { path?: unknown; host?: unknown };
  if ((path === undefined) === (host === undefined)) {
    throw new ConfigurationError(
      "tenants' from is { path: '/teams/{tenant}' }, { host: '{tenant}.example.com' } or a function.",
    );
  }
  return host === undefined ? pathReader(path, reserved) : hostReader(host, reserved);
}

function pathReader(patterns: unknown, reserved: readonly string[]): TenantReader {
  const readers = textListOption("tenants' from.path", patterns).map((pattern) => {
    const prefix = /^((?:\/(?:[\w.~-]+|\*))*\/\{tenant\})(?:\/\*\*)?$/.exec(pattern)?.[1];
    if (prefix !== undefined) return pathVariableReader(`${prefix}/**`, 'tenant');
    throw new ConfigurationError(
      `"${pattern}" cannot name a tenant. End it in the segment {tenant}, as in '/teams/{tenant}'; all below that belongs to the tenant.`,
    );
  });
  return (request) => {
    const named = readers
      .flatMap((read) => read(request))
      // To a host that serves /acme.data as /acme, the first is only a spelling of the second.
      .filter(({ value, isCertain }) => isCertain || isTenantId(value))
      .map(({ value }) => value);
    const [id] = named;
    if (named.some((other) => other !== id))
      throw new RequestRejectedException('The path names more than one tenant');
    return id !== undefined && reserved.includes(id) ? undefined : id;
  };
}

function hostReader(pattern: unknown, reserved: readonly string[]): TenantReader {
  const domain =
    typeof pattern === 'string'
      ? /^\{tenant\}\.([a-z\d-]+(?:\.[a-z\d-]+)*)$/.exec(pattern)?.[1]
      : undefined;
  if (domain === undefined) {
    throw new ConfigurationError(
      "tenants' from.host is written '{tenant}.example.com': in lower case, and with no port.",
    );
  }
  const tenantAt = (host: string): string | undefined => {
    const name = HOST.exec(host)?.[1]?.toLowerCase();
    if (name === undefined) throw new RequestRejectedException('The host name is not valid');
    if (name === domain) return undefined;
    if (!name.endsWith(`.${domain}`)) return OTHER_HOST;
    const label = name.slice(0, -domain.length - 1);
    return reserved.includes(label) ? undefined : label;
  };
  return (request) => {
    const own = request.host ?? '';
    const id = tenantAt(own);
    // A framework has its own setting for trusting these headers, and may take another entry.
    const agrees = forwardedHosts(request).every((host) => tenantAt(host) === id);
    // A trusted proxy may put an inner name in Host.
    const inHost = tenantAt(request.header('host') ?? own);
    if (agrees && (inHost === id || !isTenantId(inHost))) return id;
    throw new RequestRejectedException('The headers name more than one tenant');
  };
}

function forwardedHosts(request: SecurityRequest): string[] {
  const listed = request.header('x-forwarded-host')?.split(',') ?? [];
  const standard = request.header('forwarded')?.matchAll(/\bhost\s*=([^;,]*)/gi) ?? [];
  const quoted = [...standard].map(([, host = '']) => host.replaceAll('"', ''));
  return [...listed, ...quoted].map((host) => host.trim());
}
