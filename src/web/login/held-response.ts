import type { CookieOptions, SecurityResponse } from '../http/response.js';

/** Takes a handler's answer and keeps it back, because the login that it announces may yet fail. */
export class HeldResponse implements SecurityResponse {
  committed = false;
  readonly #calls: ((response: SecurityResponse) => void)[] = [];

  setHeader(name: string, value: string): void {
    this.#calls.push((response) => response.setHeader(name, value));
  }

  setCookie(name: string, value: string, options?: CookieOptions): void {
    this.#calls.push((response) => response.setCookie(name, value, options));
  }

  send(status: number, body?: string | object, contentType?: string): void {
    this.#answer((response) => response.send(status, body, contentType));
  }

  redirect(location: string): void {
    this.#answer((response) => response.redirect(location));
  }

  /** Does to `response` all that the handler did. */
  release(response: SecurityResponse): void {
    for (const call of this.#calls) call(response);
  }

  #answer(call: (response: SecurityResponse) => void): void {
    if (this.committed) throw new Error('The response has already begun.');
    this.committed = true;
    this.#calls.push(call);
  }
}
