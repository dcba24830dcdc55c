import { KEEP_FOR, script } from './script.js';

// A session is a hash. An attribute's field is its name as JSON, so it begins with a quotation mark
// and no name can reach the fields below. A script with FIND takes the caller's time first.
//
// A full server refuses HSET only as a script's first write. LOAD and REVOKE begin with another, so
// that a flood of visitors' sessions neither locks signed-in users out nor prevents a revocation.

/** An expired session is deleted on sight, so that a process with a slower clock cannot renew it. */
const FIND = `
  local now = tonumber(ARGV[1])
  local lastAccessedAt, idleSeconds, expiresAt, revoked = unpack(
    redis.call('HMGET', KEYS[1], 'lastAccessedAt', 'idleTimeoutSeconds', 'expiresAt', 'revoked'))
  if not lastAccessedAt then return end
  local function lifeLeft()
    return math.min(tonumber(expiresAt), lastAccessedAt + idleSeconds * 1000) - now
  end
  if lifeLeft() <= 0 then
    redis.call('DEL', KEYS[1])
    return
  end`;

/** Takes the key's life in milliseconds, then fields and values. */
export const CREATE = script(`
  for at = 2, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[at], ARGV[at + 1]) end
  redis.call('PEXPIRE', KEYS[1], ARGV[1])`);

/** Gives a new session its full life. Gives 0 if it is gone. */
export const CONFIRM = script(`${FIND}
  return redis.call('PEXPIRE', KEYS[1], lifeLeft())`);

/** Gives all fields, and counts as an access. */
export const LOAD = script(`${FIND}
  if not revoked and now > tonumber(lastAccessedAt) then
    lastAccessedAt = now
    redis.call('PEXPIRE', KEYS[1], lifeLeft())
    redis.call('HSET', KEYS[1], 'lastAccessedAt', ARGV[1])
  end
  return redis.call('HGETALL', KEYS[1])`);

/** Gives all fields of a live session, and does not count as an access. */
export const PEEK = script(`${FIND}
  return not revoked and redis.call('HGETALL', KEYS[1])`);

/**
 * Takes a number of fields to remove, those fields, then fields and values to set. Gives the
 * session's `username` and `expiresAt`, and the bytes of its attributes before and after.
 */
export const UPDATE = script(`${FIND}
  if revoked then return end
  local function size()
    local bytes = 0
    for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
      if field:sub(1, 1) == '"' then bytes = bytes + #field + redis.call('HSTRLEN', KEYS[1], field) end
    end
    return bytes
  end
  local before, firstSet = size(), 3 + ARGV[2]
  for at = 3, firstSet - 1 do redis.call('HDEL', KEYS[1], ARGV[at]) end
  for at = firstSet, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[at], ARGV[at + 1]) end
  return { redis.call('HGET', KEYS[1], 'username'), expiresAt, before, size() }`);

/** Gives the session's `username` field, in a list. */
export const REVOKE = script(`
  local username = redis.call('HGET', KEYS[1], 'username')
  if not username then return end
  redis.call('HDEL', KEYS[1], 'revoked')
  redis.call('HSET', KEYS[1], 'revoked', 1)
  return { username }`);

/** Gives the session's `username` field, in a list. */
export const REMOVE = script(`
  local username = redis.call('HGET', KEYS[1], 'username')
  redis.call('DEL', KEYS[1])
  return username and { username }`);

// A user's index is a sorted set of session ids. The score is the absolute end of the session, on
// the server's clock, so a request never has to write to it. A negative score marks a session that
// is leaving: it has lost its place, and stays listed until it has been revoked or deleted.

/** Gives the ids that are leaving. */
export const READ_LEAVING = script(`return redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', 0)`);

/**
 * The one step that decides a limit. Takes the new id, how long to list it, the id that it replaces,
 * the limit (0 for none), 1 if that prevents the login, then the live ids that the caller saw, least
 * recently used first. Gives 0 to refuse, or else the ids that are leaving.
 */
export const ADMIT = script(`${KEEP_FOR}
  local index, id, lifeMs, replaced, limit = KEYS[1], ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
  redis.call('ZREMRANGEBYSCORE', index, -clock, clock)
  local function holdsPlace(other)
    return tonumber(redis.call('ZSCORE', index, other) or 0) > 0
  end
  local function markLeaving(other)
    redis.call('ZADD', index, -tonumber(redis.call('ZSCORE', index, other)), other)
  end

  local others, counted = {}, { [id] = true, [replaced] = true }
  local function count(other)
    if not counted[other] and holdsPlace(other) then table.insert(others, other) end
    counted[other] = true
  end
  if limit > 0 then
    for at = 6, #ARGV do count(ARGV[at]) end
    -- Logins that have come since the caller looked are the most recent.
    for _, other in ipairs(redis.call('ZRANGEBYSCORE', index, 0, '+inf')) do count(other) end
  end
  local excess = limit > 0 and #others + 1 - limit or 0
  if excess > 0 and ARGV[5] == '1' then return end

  redis.call('ZADD', index, clock + lifeMs, id)
  keepFor(index, lifeMs)
  for at = 1, excess do markLeaving(others[at]) end
  if holdsPlace(replaced) then markLeaving(replaced) end
  return redis.call('ZRANGEBYSCORE', index, '-inf', 0)`);
