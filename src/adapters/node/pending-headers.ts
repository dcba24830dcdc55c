import type { OutgoingHttpHeader, OutgoingHttpHeaders } from 'node:http';
import type { OutgoingHeaders } from '../../web/http/transport.js';

/** The part of a response that holds the headers given to `setHeader`. */
interface HeaderHolder {
  getHeader(name: string): OutgoingHttpHeader | undefined;
}

/** Collects the headers for one call of `writeHead`, which costs less than `setHeader` for each. */
export class PendingHeaders implements OutgoingHeaders {
  readonly all: OutgoingHttpHeaders = {};
  readonly #res: HeaderHolder | undefined;

  /** `given` has any form that `writeHead` takes: an object, a list of pairs, or a flat list. */
  constructor(res?: HeaderHolder, given?: unknown) {
    this.#res = res;
    if (!Array.isArray(given)) {
      Object.assign(this.all, given);
      return;
    }
    const flat = (Array.isArray(given[0]) ? given.flat() : given) as string[];
    for (let index = 0; index < flat.length; index += 2) {
      const key = this.#keyOf(flat[index] as string);
      this.all[key] = together(this.all[key], flat[index + 1] as string);
    }
  }

  has(name: string): boolean {
    const key = this.#find(name);
    return ((key && this.all[key]) ?? this.#res?.getHeader(name)) !== undefined;
  }

  set(name: string, value: string): void {
    this.all[this.#keyOf(name)] = value;
  }

  append(name: string, value: string): void {
    const key = this.#keyOf(name);
    this.all[key] = together(this.all[key] ?? this.#res?.getHeader(name), value);
  }

  /** The spelling under which `name` is already here, or else `name`. */
  #keyOf(name: string): string {
    return this.#find(name) ?? name;
  }

  #find(name: string): string | undefined {
    for (const key in this.all) {
      if (key.length === name.length && key.toLowerCase() === name.toLowerCase()) return key;
    }
    return undefined;
  }
}

function together(present: OutgoingHttpHeader | undefined, value: string): OutgoingHttpHeader {
  return present === undefined ? value : [present, value].flat().map(String);
}
