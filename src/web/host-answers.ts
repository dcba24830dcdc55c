import type { Exchange } from './exchange.js';
import type { ResponseSink } from './http/transport.js';
import type { HostReadings, Refusal } from './matching/host-readings.js';

/** Lets a host put the chain's own refusals into the form that its client reads. */
export class ReshapingSink implements ResponseSink {
  /** Set by the proxy: an exchange cannot be made before its sink. */
  exchange: Exchange | undefined;
  readonly #sink: ResponseSink;
  readonly #hosts: HostReadings;

  constructor(sink: ResponseSink, hosts: HostReadings) {
    this.#sink = sink;
    this.#hosts = hosts;
  }

  get committed(): boolean {
    return this.#sink.committed;
  }

  holdUntil(work: Promise<unknown>): void {
    this.#sink.holdUntil(work);
  }

  send(status: number, body: string | undefined, contentType: string | undefined): void {
    const { exchange } = this;
    const refusal = refusalIn(status, body, contentType);
    for (const { reshape } of this.#hosts.list) {
      const reshaped = exchange && refusal && reshape?.(exchange.request, refusal);
      if (!reshaped) continue;
      for (const [name, value] of Object.entries(reshaped.headers ?? {}))
        exchange.response.setHeader(name, value);
      const { json } = reshaped;
      const type = json && (reshaped.contentType ?? 'application/json');
      return this.#sink.send(reshaped.status, json && JSON.stringify(json), type);
    }
    this.#sink.send(status, body, contentType);
  }
}

/** Reads one of the chain's problem documents. An answer in any other form gives undefined. */
export function refusalIn(
  status: number,
  body: string | undefined,
  contentType: string | undefined,
): Refusal | undefined {
  if (status < 400 || contentType !== 'application/problem+json') return undefined;
  try {
    const { code, detail } = JSON.parse(body ?? '') as Record<string, unknown>;
    const isOurs = typeof code === 'string' && typeof detail === 'string';
    return isOurs ? { status, code, message: detail } : undefined;
  } catch {
    return undefined;
  }
}
