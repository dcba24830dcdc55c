import { log } from '../../core/logger.js';

const ASK_EVERY_MS = 1000;
const REPORT_EVERY_MS = 60_000;
const WARN_EVERY_MS = 3_600_000;
const ADVICE =
  'A revoked token could then work again, a session escape its revocation, and failed logins ' +
  'or a second factor be forgotten. Set its maxmemory-policy to noeviction.';

/**
 * Lua that defines `evictionReport()`: whether the server evicts keys when it is full, and how many
 * it has evicted. The list is empty if the server forbids the question.
 */
export const EVICTION_REPORT = `
local function evictionReport()
  local memory, stats = redis.pcall('INFO', 'memory'), redis.pcall('INFO', 'stats')
  if type(memory) ~= 'string' or type(stats) ~= 'string' then return {} end
  local safe = memory:find('maxmemory:0%s') or memory:find('maxmemory_policy:noeviction')
  return { safe and 0 or 1, stats:match('%sevicted_keys:(%d+)') or 0 }
end`;

/**
 * Reports a server that evicts keys, whenever it was set to. The question goes along with an
 * ordinary command, once a second at most, so it costs no round trip and reaches every node in use.
 */
export class EvictionWatch {
  #nextQuestion = 0;
  #nextWarning = 0;
  #nextReport = 0;
  #knownEvictions: number | undefined;

  /** Whether the next command should ask. */
  takeTurn(): boolean {
    const now = performance.now();
    if (now < this.#nextQuestion) return false;
    this.#nextQuestion = now + ASK_EVERY_MS;
    return true;
  }

  /** Takes what `evictionReport()` gave. */
  read(report: readonly unknown[]): void {
    const [evicts, evictedKeys] = report.map(Number);
    if (evictedKeys === undefined) return void (this.#nextQuestion = Infinity);
    const now = performance.now();
    if (evicts === 1 && now >= this.#nextWarning) {
      this.#nextWarning = now + WARN_EVERY_MS;
      log('warn', `Redis evicts keys when it is full. ${ADVICE}`);
    }
    // Evictions under a policy that has since been corrected are no news.
    this.#knownEvictions ??= evicts === 1 ? 0 : evictedKeys;
    if (evictedKeys > this.#knownEvictions && now >= this.#nextReport) {
      this.#nextReport = now + REPORT_EVERY_MS;
      this.#knownEvictions = evictedKeys;
      log('error', `Redis has evicted keys. ${ADVICE}`, { evictedKeys });
    }
  }
}
