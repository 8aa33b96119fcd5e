-- Store and queue one job, or a group of them, whole or not at all.
local id, owner, idempotency, fingerprint, depth, retention, limits, bytes = unpack(ARGV, 1, 8)
local group, attachment = ARGV[9] == 'group' and id, ARGV[10]
local keys, disk = tonumber(ARGV[11]), ARGV[12]
local FIRST = 13 -- then each job's request and budget
local size = (#ARGV - FIRST + 1) / 2
local key = group and group_key(id) or job_key(id)

if redis.call('EXISTS', key) == 1 then return {'repeat', id} end -- the reply was lost
if idempotency ~= '' then
  local first = redis.call('HMGET', idempotency, 'id', 'fingerprint')
  if first[1] then return {first[2] == fingerprint and 'repeat' or 'conflict', first[1]} end
end

local kind = kind_of(group)
depth = tonumber(depth)

-- Half of a queue is set aside in equal parts, one for each API key, as in service/http/room.py.
-- These are the places that this submission must leave for the other keys.
local function set_aside(mine, claimed)
  local part = math.max(math.floor(depth / (2 * keys)), 1)
  if mine + size <= part then return 0 end
  local left = (keys - 1) * part
  for _, held in ipairs(claimed) do left = left - math.min(held, part) end
  return math.min(math.max(left, 0), math.floor(depth / 2))
end

local mine, others = 0, {}
local shares = keys > 1 and redis.call('HGETALL', SHARES) or {}
for index = 1, #shares, 2 do
  local held = tonumber(shares[index + 1])
  if shares[index] == kind .. ':' .. owner then
    mine = held
  elseif string.match(shares[index], '[^:]+') == kind then
    others[#others + 1] = held
  end
end
local most = depth - set_aside(0, {})
if size > most then return {'never_fits', most} end
if unended(kind) + size > depth then return {'queue_full', depth} end
if unended(kind) + size + set_aside(mine, others) > depth then return {'share_full', depth} end

-- Large submissions stop sooner, so that one key's books leave memory for the others' jobs.
local BYTES_A_RECORD, LARGE_BYTES = 1000, 2 ^ 20
bytes = bytes + size * BYTES_A_RECORD
local short = shortage(bytes, (keys > 1 and bytes > LARGE_BYTES and 2 or 1) * HEADROOM, disk)
if short then return {short, ''} end

local lane, steps = group and 'bulk' or 'express', {}
for index = 0, size - 1 do
  local job = group and id .. '-' .. index or id
  redis.call('HSET', job_key(job), 'format', FORMAT, 'owner', owner, 'status', 'queued',
    'request', ARGV[FIRST + 2 * index], 'budget', ARGV[FIRST + 2 * index + 1],
    'limits', limits, 'lane', lane, 'created_at', now,
    group and 'group' or 'retention', group or retention)
  enrol(job, group, owner)
  steps[index + 1] = job .. ':' .. ADVANCE
end
-- A new job may be tiny, so it goes ahead of those that have had a step. `dequeue` moves the turn
-- on as such jobs are taken, so that a stream of them starves nobody.
enqueue(lane, owner, steps, group and 1 or -1)
count('queued:' .. kind, size)
count('submitted:' .. kind, size)

if idempotency ~= '' then
  redis.call('HSET', idempotency, 'id', id, 'fingerprint', fingerprint)
  redis.call('HSET', key, 'idempotency', idempotency)
end
if group then
  redis.call('HSET', key, 'format', FORMAT, 'owner', owner, 'size', size, 'queued', size,
    'created_at', now, 'retention', retention, 'attachment', attachment)
  if size == 0 then end_group(id) end
else
  -- An id begins with its time in microseconds, so this set is in order of age.
  local recent = 'snell:recent:' .. owner
  redis.call('ZADD', recent, 0, id)
  local oldest = string.format('(%014x', math.max(now - retention, 0) * 1e6)
  redis.call('ZREMRANGEBYLEX', recent, '-', oldest)
  redis.call('EXPIRE', recent, retention)
end
return {'created', redis.call('HGET', key, 'created_at')}
