import { KEEP_FOR, type Script, script } from './script.js';

// A marker is a hash that says since when the revocations beside it are complete. It also counts
// them, so that a process can tell when the server has gone back to an earlier state.

/** What a script did to its marker. */
export const MARKER = { kept: 0, made: 1, renewed: 2, unwritable: 3 } as const;

/**
 * Makes a script that runs `body` and then checks the marker, which is the last key. After the
 * body's own values it takes: 1 to look for evictions, the caller's time, the time for a missing
 * marker, and the `since` and `writes` that the caller has last seen.
 *
 * It gives the body's result, one of `MARKER`, and the marker's `since` and `writes`.
 */
function withMarker(addedWrites: 0 | 1, body: string): Script {
  return script(`
  local function run()${body}
  end
  local result = run() or 0

  local function numbers(list, from)
    return tonumber(list[from]), tonumber(list[from + 1]), tonumber(list[from + 2])
  end
  local marker = KEYS[#KEYS]
  local watchesEvictions, now, missingSince = numbers(ARGV, #ARGV - 4)
  local seenSince, seenWrites = numbers(ARGV, #ARGV - 1)
  local since, writes, evicted = numbers(redis.call('HMGET', marker, 'since', 'writes', 'evicted'), 1)
  local evictedNow = evicted or 0
  if watchesEvictions == 1 then
    evictedNow = assert(tonumber(redis.call('INFO', 'stats'):match('%sevicted_keys:(%d+)')))
  end

  local outcome = ${MARKER.kept}
  if not since then
    outcome, since, writes = ${MARKER.made}, math.max(missingSince, seenSince + 1), 0
  elseif since < seenSince or (since == seenSince and writes < seenWrites)
    -- The server's count starts again from 0 when it restarts.
    or (evictedNow > 0 and evictedNow ~= evicted) then
    outcome, since = ${MARKER.renewed}, math.max(now, since + 1, seenSince + 1)
  end
  if outcome ~= ${MARKER.kept} or evictedNow ~= evicted or ${addedWrites} > 0 then
    writes = writes + ${addedWrites}
    -- A full server refuses HSET only as a script's first write.
    redis.pcall('HDEL', marker, '')
    local saved = redis.pcall('HSET', marker, 'since', since, 'writes', writes, 'evicted', evictedNow)
    if type(saved) ~= 'number' then outcome = ${MARKER.unwritable} end
  end
  return { result, outcome, since, writes }`);
}

const RAISE_USER_TIME = `
  local function raiseUserTime(at)
    local known = tonumber(redis.call('GET', KEYS[1]))
    if not known or known < tonumber(at) then redis.call('SET', KEYS[1], at) end
  end`;

/** Only checks the marker. */
export const CHECK_MARKER = withMarker(0, '');

/** On the user's key and the token's. Takes when the user signed in. */
export const IS_REVOKED = withMarker(
  0,
  `
  local at = redis.call('GET', KEYS[1])
  if at and tonumber(ARGV[1]) <= tonumber(at) then return 1 end
  return redis.call('EXISTS', KEYS[2])`,
);

/** On the user's key. Takes the time. */
export const REVOKE_USER = withMarker(
  1,
  `${RAISE_USER_TIME}
  raiseUserTime(ARGV[1])`,
);

/**
 * On the user's key, the token's, and two sorted sets of the user's revoked ids: by expiry and by
 * time of sign-in. Takes the id, its life, its time of sign-in and the limit for one user.
 *
 * Over the limit, the earliest sign-in is revoked through the user's key instead, along with all
 * before it. Its own key shares the user's hash tag, so it is on this node.
 */
export const REVOKE_TOKEN = withMarker(
  1,
  `${KEEP_FOR}${RAISE_USER_TIME}
  local byExpiry, bySignIn, id, lifeMs = KEYS[3], KEYS[4], ARGV[1], ARGV[2]
  local function unlist(other)
    redis.call('ZREM', byExpiry, other)
    redis.call('ZREM', bySignIn, other)
  end
  redis.call('SET', KEYS[2], 1, 'NX')
  redis.call('ZADD', byExpiry, 'GT', clock + lifeMs, id)
  redis.call('ZADD', bySignIn, 'GT', ARGV[3], id)
  for at = 2, 4 do keepFor(KEYS[at], lifeMs) end
  for _, expired in ipairs(redis.call('ZRANGEBYSCORE', byExpiry, 0, clock - 1, 'LIMIT', 0, 100)) do
    unlist(expired)
  end
  if redis.call('ZCARD', bySignIn) <= tonumber(ARGV[4]) then return end
  local earliest, signedInAt = unpack(redis.call('ZRANGE', bySignIn, 0, 0, 'WITHSCORES'))
  raiseUserTime(signedInAt)
  redis.call('DEL', KEYS[2]:sub(1, #KEYS[2] - #id) .. earliest)
  unlist(earliest)`,
);
