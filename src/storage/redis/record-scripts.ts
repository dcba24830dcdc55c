import { MAX_RECORDS_PER_OWNER } from '../../stores/record-store.js';
import { type Script, script } from './script.js';

// A record is a hash, and an owner's index is a set of record keys. All keys of one kind share a
// hash tag, so one script can change a record and its index together, on a cluster too.
//
// Every script takes the caller's time first. A full server refuses only a script's first write, so
// the scripts that add data write nothing before the record itself.

/** Why a script wrote nothing, beside 0 for "taken" or "changed". */
export const REFUSED = { ownerAtLimit: -1, serverEvicts: -2 } as const;

/**
 * Makes a script whose last key is the kind's marker: a random value, set with the kind's first
 * permanent record and never changed. The last value is the marker without which `body` must not
 * run, or empty. It gives the body's result and the marker.
 */
function withMarker(body: string): Script {
  return script(`
  local marker, required = table.remove(KEYS), table.remove(ARGV)
  local function run()${body}
  end
  local result = (required == '' or redis.call('GET', marker) == required) and run()
  return { result or 0, redis.call('GET', marker) or '' }`);
}

const COMMON = `
  local now = tonumber(ARGV[1])
  -- Keys are stored without the prefix, so that data can be moved under another.
  local prefix = KEYS[1]:match('^(.*)record:v1:{') or KEYS[1]:match('^(.*)owner%-records:v1:{')
  local function nameOf(key) return key:sub(#prefix + 1) end

  local function find(key)
    local index, version, expiresAt = unpack(redis.call('HMGET', key, 'index', 'version', 'expiresAt'))
    local endsAt = tonumber(expiresAt) or math.huge
    if not index or endsAt <= now then return end
    return { key = key, index = prefix .. index, version = version, endsAt = endsAt }
  end

  local function read(key)
    return redis.call('HMGET', key, 'id', 'owner', 'data', 'version', 'expiresAt')
  end

  -- An index may name a record that has expired, and whose id another owner has taken since.
  local function recordsIn(index)
    local live, stale = {}, {}
    for _, name in ipairs(redis.call('SMEMBERS', index)) do
      local record = find(prefix .. name)
      if record and record.index == index then table.insert(live, record) else table.insert(stale, name) end
    end
    return live, stale
  end

  local function expire(key, endsAt)
    if endsAt == math.huge then return redis.call('PERSIST', key) end
    redis.call('PEXPIRE', key, string.format('%d', math.max(endsAt - now, 0)))
  end

  -- Drops stale names, and keeps the index for as long as its last record.
  local function tidy(index)
    local live, stale = recordsIn(index)
    for _, name in ipairs(stale) do redis.call('SREM', index, name) end
    local endsAt = now
    for _, record in ipairs(live) do endsAt = math.max(endsAt, record.endsAt) end
    expire(index, endsAt)
  end`;

const WRITE = `${COMMON}
  local id, owner, data, version, expiresAt = unpack(ARGV, 2, 6)
  local endsAt = tonumber(expiresAt) or math.huge
  local old = find(KEYS[1])
  -- A client sends a command again if its reply was lost.
  if old and old.version == version then return 1 end

  -- The volatile policies spare keys without an expiry. A server may forbid the question.
  local function couldBeEvicted()
    if endsAt ~= math.huge then return false end
    local memory = redis.pcall('INFO', 'memory')
    return type(memory) == 'string' and memory:find('maxmemory_policy:allkeys')
      and not memory:find('maxmemory:0%s')
  end

  local function write()
    redis.call('HSET', KEYS[1], 'id', id, 'owner', owner, 'data', data, 'version', version,
      'expiresAt', expiresAt, 'index', nameOf(KEYS[2]))
    expire(KEYS[1], endsAt)
    if endsAt == math.huge then redis.call('SET', marker, version, 'NX') end
    redis.call('SADD', KEYS[2], nameOf(KEYS[1]))
    tidy(KEYS[2])
    return 1
  end`;

/** On a record and its index. Takes the id, owner, data, version and expiry. */
export const CREATE = withMarker(`${WRITE}
  if old then return 0 end
  if couldBeEvicted() then return ${REFUSED.serverEvicts} end
  local own = recordsIn(KEYS[2])
  if #own < ${MAX_RECORDS_PER_OWNER} then return write() end
  table.sort(own, function(a, b) return a.endsAt < b.endsAt end)
  if own[1].endsAt == math.huge then return ${REFUSED.ownerAtLimit} end
  redis.call('DEL', own[1].key)
  return write()`);

/** Takes what `CREATE` does, then the version that must be there. */
export const REPLACE = withMarker(`${WRITE}
  if not old or old.version ~= ARGV[7] or old.index ~= KEYS[2] then return 0 end
  if old.endsAt ~= math.huge and couldBeEvicted() then return ${REFUSED.serverEvicts} end
  return write()`);

/** On a record. Gives its fields. */
export const LOAD = withMarker(`${COMMON}
  return find(KEYS[1]) and read(KEYS[1])`);

/** On a record. Gives its fields. */
export const TAKE = withMarker(`${COMMON}
  local record = find(KEYS[1])
  local fields = record and read(KEYS[1])
  redis.call('DEL', KEYS[1])
  if record then tidy(record.index) end
  return fields`);

/** On an index. Gives each record's fields. */
export const LIST = withMarker(`${COMMON}
  local list = {}
  for at, record in ipairs((recordsIn(KEYS[1]))) do list[at] = read(record.key) end
  return list`);

/** On an index. */
export const DELETE_ALL = withMarker(`${COMMON}
  for _, record in ipairs((recordsIn(KEYS[1]))) do redis.call('DEL', record.key) end
  redis.call('DEL', KEYS[1])`);
