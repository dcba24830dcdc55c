import { setImmediate as nextTurn } from 'node:timers/promises';
import '../../core/bundled-require.js';
import type { HttpRequest } from './request.js';

/** The text fields at the start of a request's body. */
export interface BodyFields {
  /** A field's first value, if it is text. JSON's `true` reads as `'true'`. */
  get(name: string): string | undefined;
  /** All of a field's values, of whatever type. Undefined if it was not sent. */
  all(name: string): readonly unknown[] | undefined;
  /** `partial` if the body goes on past the limit; `malformed` if it is not what its type says. */
  readonly extent: 'whole' | 'partial' | 'malformed';
}

const MAX_MULTIPART_PARTS = 1000;
const MAX_MULTIPART_FIELD_BYTES = 4096;
/** The parser goes on making a stream for each part past its limit, so it is fed a little at a time. */
const MULTIPART_SLICE_BYTES = 8192;

/** What kind of body a request says it has, if it is one that holds fields. */
export function bodyKind(request: HttpRequest): 'form' | 'multipart' | 'json' | undefined {
  const type = request.header('content-type')?.split(';', 1)[0]?.trim().toLowerCase() ?? '';
  if (type === 'application/x-www-form-urlencoded') return 'form';
  if (type === 'multipart/form-data') return 'multipart';
  return /^application\/(?:[\w.-]+\+)?json$/.test(type) ? 'json' : undefined;
}

/** Reads a form, multipart or JSON body, up to `limit` bytes. The application still gets all of it. */
export async function readBodyFields(request: HttpRequest, limit: number): Promise<BodyFields> {
  const kind = bodyKind(request);
  if (!kind) return fieldsOf({}, 'whole');
  const parsed = request.parsedBody;
  const isRaw = typeof parsed === 'string' || parsed instanceof Uint8Array;
  if (parsed !== undefined && !isRaw) return fieldsOf(parsed, 'whole');

  const peeked = isRaw ? undefined : await request.peekBody(limit);
  const whole = Buffer.from(peeked?.bytes ?? (parsed as string | Uint8Array));
  const bytes = whole.subarray(0, limit);
  const extent = peeked?.complete === false || whole.length > limit ? 'partial' : 'whole';
  if (kind === 'form') return formFields(bytes.toString(), extent);
  if (kind === 'json') return jsonFields(bytes.toString(), extent);
  return multipartFields(request.header('content-type') ?? '', bytes, extent);
}

function formFields(text: string, extent: BodyFields['extent']): BodyFields {
  // The last field of a partial body may have been cut short.
  const end = extent === 'whole' ? text.length : text.lastIndexOf('&') + 1;
  const whole = text.slice(0, end);
  // Only the wanted field is decoded: each broken escape in the others would cost an exception.
  const get = (name: string): string | undefined =>
    new URLSearchParams(fieldPattern(name).exec(whole)?.[0]).get(name) ?? undefined;
  const all = (name: string): string[] | undefined => {
    const found = whole.match(new RegExp(fieldPattern(name), 'g'));
    return found ? new URLSearchParams(found.join('')).getAll(name) : undefined;
  };
  return { get, all, extent };
}

/** Finds a form's field, however the characters of its `name`, which are ASCII, are escaped. */
function fieldPattern(name: string): RegExp {
  const spellings = [...Buffer.from(name)].map((byte) => {
    const hex = byte.toString(16);
    return `(?:\\x${hex}|%${hex[0]}[${hex[1]}${hex[1]?.toUpperCase()}])`;
  });
  return new RegExp(`(?:^|&)${spellings.join('')}(?:=[^&]*|(?=&|$))`);
}

function jsonFields(text: string, extent: BodyFields['extent']): BodyFields {
  if (extent === 'partial') return fieldsOf({}, extent);
  try {
    return fieldsOf(JSON.parse(text), extent);
  } catch {
    return fieldsOf({}, 'malformed');
  }
}

async function multipartFields(
  contentType: string,
  bytes: Buffer,
  extent: BodyFields['extent'],
): Promise<BodyFields> {
  // Loaded here, as most applications never need it at start-up, and many not at all.
  const { Busboy } = (await import('@fastify/busboy')).default;
  const fields = new Map<string, string[]>();
  const all = (name: string): string[] | undefined => fields.get(name);
  const get = (name: string): string | undefined => all(name)?.[0];
  let hasRoom = true;
  try {
    // With no 'file' listener, the parser skips files.
    const parser = new Busboy({
      headers: { 'content-type': contentType },
      limits: { parts: MAX_MULTIPART_PARTS, fieldSize: MAX_MULTIPART_FIELD_BYTES },
    })
      .on('field', (name, value, _nameTruncated, valueTruncated) => {
        if (!valueTruncated) fields.set(name, [...(all(name) ?? []), value]);
      })
      .on('partsLimit', () => (hasRoom = false))
      .on('error', () => undefined);
    for (let start = 0; hasRoom && start < bytes.length; start += MULTIPART_SLICE_BYTES) {
      parser.write(bytes.subarray(start, start + MULTIPART_SLICE_BYTES));
      // Never end(), which would pass on a field that was cut short. The parser works on ticks
      // alone, so by the next turn it has found all that it will.
      await nextTurn();
    }
    return { get, all, extent };
  } catch {
    return { get, all, extent: 'malformed' };
  }
}

function fieldsOf(body: unknown, extent: BodyFields['extent']): BodyFields {
  const all = (name: string): readonly unknown[] | undefined => {
    if (typeof body !== 'object' || body === null || !Object.hasOwn(body, name)) return undefined;
    const field = (body as Record<string, unknown>)[name];
    if (field === null || field === undefined) return undefined;
    return Array.isArray(field) ? (field as unknown[]) : [field];
  };
  const get = (name: string): string | undefined => {
    const value = all(name)?.[0];
    return typeof value === 'string' ? value : value === true ? 'true' : undefined;
  };
  return { get, all, extent };
}
