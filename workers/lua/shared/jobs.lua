-- A job's status, and the counts that follow it.
local function observe(histogram, seconds)
  local bucket = '+Inf'
  for _, bound in ipairs(BUCKETS) do
    if seconds <= tonumber(bound) then bucket = bound break end
  end
  count(histogram .. ':' .. bucket, 1)
  redis.call('HINCRBYFLOAT', COUNTS, histogram .. ':sum', math.max(seconds, 0))
end

local function unended(kind)
  return number(COUNTS, 'queued:' .. kind) + number(COUNTS, 'running:' .. kind)
end

-- The roll of live jobs, by which each counts once against its owner's share of its queue.
local function enrol(id, group, owner)
  local share = kind_of(group) .. ':' .. owner
  if redis.call('HSETNX', LIVE, id, share) == 1 then redis.call('HINCRBY', SHARES, share, 1) end
end

local function strike_off(id)
  local share = redis.call('HGET', LIVE, id)
  if not share then return end
  redis.call('HDEL', LIVE, id)
  if redis.call('HINCRBY', SHARES, share, -1) <= 0 then redis.call('HDEL', SHARES, share) end
end

local function retain(key)
  local retention, idempotency = unpack(redis.call('HMGET', key, 'retention', 'idempotency'))
  redis.call('EXPIRE', key, retention)
  if idempotency then redis.call('EXPIRE', idempotency, retention) end
  return retention
end

-- A group's jobs are kept as long as the group, so that it can always be read whole.
local function end_group(id)
  local key = group_key(id)
  redis.call('HSET', key, 'finished_at', now, 'queued', 0, 'running', 0)
  local retention = retain(key)
  for index = 0, number(key, 'size') - 1 do
    redis.call('EXPIRE', job_key(id .. '-' .. index), retention)
  end
  announce(id, 'end')
end

local function set_status(id, group, from, to)
  redis.call('HSET', job_key(id), 'status', to)
  count(from .. ':' .. kind_of(group), -1)
  count(to .. ':' .. kind_of(group), 1)
  announce(id, is_live(to) and 'progress' or 'end')
  if not group then return end
  local key = group_key(group)
  redis.call('HINCRBY', key, from, -1)
  redis.call('HINCRBY', key, to, 1)
  if number(key, 'queued') + number(key, 'running') == 0 then end_group(group) end
end

-- The only way a job ends, so it ends once.
local function end_job(id, status, ...)
  local key = job_key(id)
  local was, group, started = unpack(redis.call('HMGET', key, 'status', 'group', 'started_at'))
  if not is_live(was) then return end
  withdraw(id)
  strike_off(id)
  redis.call('UNLINK', round_key(id))
  redis.call('HSET', key, 'finished_at', now, ...)
  set_status(id, group, was, status)
  if not group then retain(key) end
  if started then observe('duration', now - started) end
  redis.call('HDEL', key, 'lane', 'limits', 'budget', 'seconds', 'cpu', 'counted_to', 'restarts',
    'passed_at')
end

-- Forget a job's rounds. From its request it comes to the same digits.
local function start_over(id)
  redis.call('UNLINK', round_key(id))
  redis.call('HDEL', job_key(id), 'seconds', 'cpu', 'counted_to', 'progress')
  enqueue_first(id, ADVANCE)
end
