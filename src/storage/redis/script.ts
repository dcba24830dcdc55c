import { createHash } from 'node:crypto';
import { EVICTION_REPORT } from './eviction-watch.js';

/** Lua that Redis runs atomically. */
export interface Script {
  readonly source: string;
  readonly sha: string;
}

/**
 * Makes a script that does nothing once its caller has given up. Clients keep commands while Redis
 * is away and send them on its return, and a stalled server runs what it finds in its sockets. So
 * each call ends with a deadline on the server's clock, and with 1 if it asks about evictions.
 * `body` sees neither in `ARGV`.
 *
 * The reply is the server's time and then, unless the call came too late, what `body` gave or 0,
 * and the report on evictions if it was asked for.
 */
export function script(body: string): Script {
  const source = `
local time = redis.call('TIME')
local clock = time[1] * 1000 + math.floor(time[2] / 1000)
local asksAboutEviction = table.remove(ARGV) == '1'
if clock > tonumber(table.remove(ARGV)) then return { clock } end
local function body()
${body}
end${EVICTION_REPORT}
return { clock, body() or 0, asksAboutEviction and evictionReport() or nil }`;
  return { source, sha: createHash('sha1').update(source).digest('hex') };
}

/** Removes a key, and gives 1 if there was one. */
export const DELETE = script(`return redis.call('DEL', KEYS[1])`);

/** Gives the ids in a user's index, which is a sorted set. */
export const READ_INDEX = script(`return redis.call('ZRANGE', KEYS[1], 0, -1)`);

/** Takes ids. */
export const REMOVE_FROM_INDEX = script(`
  for _, id in ipairs(ARGV) do redis.call('ZREM', KEYS[1], id) end`);

/** Lua that defines `keepFor(key, ms)`, which lengthens a key's life but never shortens it. */
export const KEEP_FOR = `
local function keepFor(key, ms)
  if redis.call('PTTL', key) < tonumber(ms) then redis.call('PEXPIRE', key, ms) end
end`;

/** A reply that is a list, as text. Any other reply is an empty list. */
export function textsOf(reply: unknown): string[] {
  return Array.isArray(reply) ? reply.map(String) : [];
}

/** The reply of HGETALL, by field. */
export function fieldsOf(reply: unknown): Map<string, string> {
  const texts = textsOf(reply);
  const fields = new Map<string, string>();
  for (let at = 0; at < texts.length; at += 2) fields.set(texts[at] ?? '', texts[at + 1] ?? '');
  return fields;
}
