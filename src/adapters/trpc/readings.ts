import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions } from '../../core/options.js';
import { isTrpcBatch, trpcProcedures } from '../../web/matching/host-paths.js';
import type { HostReading } from '../../web/matching/host-readings.js';
import { HostEndpoint } from '../endpoint.js';
import { errorShape } from './errors.js';

/** Options of `trpcReadings`. */
export interface TrpcReadingsOptions {
  /** The application's router. Its transformer and its path separator are read from it. */
  readonly router: {
    readonly _def: {
      readonly _config: {
        readonly transformer: { readonly output: { serialize(value: unknown): unknown } };
        readonly pathSeparator?: string;
      };
    };
  };
  /** Where the router is mounted. Default: `/trpc`. */
  readonly endpoint?: string;
}

/**
 * For a proxy's `readings`. Each procedure of a call or batch meets the rule for
 * `<endpoint>/<procedure>`, and the chain refuses in a form that tRPC's client can read.
 */
export function trpcReadings(options: TrpcReadingsOptions): HostReading {
  checkOptions('trpcReadings', options, ['router', 'endpoint']);
  const endpoint = new HostEndpoint(options.endpoint ?? '/trpc', '/trpc');
  const { transformer, pathSeparator = '.' } = options.router?._def?._config ?? {};
  if (typeof transformer?.output?.serialize !== 'function')
    throw new ConfigurationError('trpcReadings needs the router that t.router() of tRPC 11 gives.');

  return {
    host: 'trpc',
    replacesPath: true,
    read(request) {
      const prefix = endpoint.prefixOf(request.rawPath);
      if (prefix === undefined) return undefined;
      const names = trpcProcedures('', request.rawPath.slice(prefix.length), isTrpcBatch(request));
      return names.map((name) => prefix + name.replaceAll(pathSeparator, '.'));
    },
    reshape({ rawPath }, refusal) {
      if (endpoint.prefixOf(rawPath) === undefined) return undefined;
      // The client gives one error to every call of a batch.
      const error = transformer.output.serialize(errorShape(refusal));
      return { status: refusal.status, json: { error } };
    },
  };
}
