-- Store and queue one job, or a group of them, whole or not at all.
local id, owner, idempotency, fingerprint, depth, retention, limits, bytes = unpack(ARGV, 1, 8)
local group, attachment = ARGV[9] == 'group' and id, ARGV[10]
local FIRST = 11 -- then each job's request and budget
local size = (#ARGV - FIRST + 1) / 2
local key = group and group_key(id) or job_key(id)

if redis.call('EXISTS', key) == 1 then return {'repeat', id} end -- the reply was lost
if idempotency ~= '' then
  local first = redis.call('HMGET', idempotency, 'id', 'fingerprint')
  if first[1] then return {first[2] == fingerprint and 'repeat' or 'conflict', first[1]} end
end

local kind = kind_of(group)
if number(COUNTS, 'queued:' .. kind) + number(COUNTS, 'running:' .. kind) + size
  > tonumber(depth) then
  return {'queue_full', ''}
end

-- Stop short of Redis's own limit: accepted jobs need room for their rounds and results.
local HEADROOM, BYTES_A_RECORD = 0.1, 1000
local memory = redis.pcall('INFO', 'memory')
if type(memory) == 'string' then
  local most = tonumber(string.match(memory, '\nmaxmemory:(%d+)')) or 0
  local used = tonumber(string.match(memory, '\nused_memory:(%d+)')) or 0
  if most > 0 and used + bytes + size * BYTES_A_RECORD > (1 - HEADROOM) * most then
    return {'memory_full', ''}
  end
end

local lane = group and 'bulk' or 'express'
-- A new job may be tiny, so it goes ahead of those that have had a step. `claim.lua` moves the
-- turn on as such jobs are taken, so that a stream of them starves nobody.
local first_turn = turn_of(lane) + (group and 1 or -1)
for index = 0, size - 1 do
  local job = group and id .. '-' .. index or id
  redis.call('HSET', job_key(job), 'format', FORMAT, 'owner', owner, 'status', 'queued',
    'request', ARGV[FIRST + 2 * index], 'budget', ARGV[FIRST + 2 * index + 1],
    'limits', limits, 'lane', lane, 'created_at', now,
    group and 'group' or 'retention', group or retention)
  enqueue(lane, job, ADVANCE, first_turn + index)
end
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
dispatch(lane)
return {'created', redis.call('HGET', key, 'created_at')}
