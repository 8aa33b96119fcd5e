-- Shared by every script. The keys are described in docs/operations.md, "What Redis holds".
-- Times come from Redis's clock alone, so the machines of a cluster need not agree on the time.
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local COUNTS, LEASES, HOLDERS = 'snell:counts', 'snell:leases', 'snell:holders'
local SCHEDULER, SUSPECTS = 'snell:scheduler', 'snell:suspects'
local ADVANCE = 'advance' -- the step that merges a round and plans the next; others are numbered

local function job_key(id) return 'snell:job:' .. id end
local function round_key(id) return 'snell:round:' .. id end
local function group_key(id) return 'snell:group:' .. id end
local function steps_key(lane) return 'snell:steps:' .. lane end
local function kind_of(group) return group and 'bulk' or 'single' end
local function number(key, field) return tonumber(redis.call('HGET', key, field)) or 0 end
local function count(field, by) redis.call('HINCRBY', COUNTS, field, by) end
local function announce(id, what) redis.call('PUBLISH', 'snell:events', id .. ' ' .. what) end
local function is_live(status) return status == 'queued' or status == 'running' end

local function observe(histogram, seconds)
  local bucket = '+Inf'
  for _, bound in ipairs(BUCKETS) do
    if seconds <= tonumber(bound) then bucket = bound break end
  end
  count(histogram .. ':' .. bucket, 1)
  redis.call('HINCRBYFLOAT', COUNTS, histogram .. ':sum', math.max(seconds, 0))
end

-- Send Celery one message for each waiting step, up to one for each pool process. They are
-- written here, in the same transaction as the steps, so no crash can come between the two.
local function dispatch(lane)
  local wanted = math.min(
    redis.call('ZCARD', steps_key(lane)), redis.call('ZCARD', 'snell:workers:main') + 2)
  local sent = number(SCHEDULER, 'sent:' .. lane)
  if sent >= wanted then return end
  for _ = sent + 1, wanted do
    local serial = redis.call('HINCRBY', SCHEDULER, 'serial', 1)
    local task = string.format('%s-%s-%d', clock[1], clock[2], serial)
    redis.call('LPUSH', 'snell:celery:' .. lane, (string.gsub(MESSAGES[lane], 'TASK_ID', task)))
  end
  redis.call('HSET', SCHEDULER, 'sent:' .. lane, wanted)
end

-- Fair queuing. A lane's `turn` is that of the step last taken from it, and a job's (or a
-- group's) k-th step is due k turns later, so all that wait take turns whatever their size.
local function turn_of(lane) return number(SCHEDULER, 'turn:' .. lane) end

local function enqueue(lane, id, step, turn)
  redis.call('ZADD', steps_key(lane), turn, id .. ':' .. step)
end

local function enqueue_first(id, step)
  local lane = redis.call('HGET', job_key(id), 'lane')
  enqueue(lane, id, step, turn_of(lane))
  dispatch(lane)
end

-- Take a job's steps out of the queue, and return how many there were.
local function withdraw(id)
  local steps = steps_key(redis.call('HGET', job_key(id), 'lane'))
  local removed = redis.call('ZREM', steps, id .. ':' .. ADVANCE)
  for step = 0, number(round_key(id), 'slices') - 1 do
    removed = removed + redis.call('ZREM', steps, id .. ':' .. step)
  end
  return removed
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
  redis.call('HSET', key, 'finished_at', now)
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
  redis.call('UNLINK', round_key(id))
  redis.call('HSET', key, 'finished_at', now, ...)
  set_status(id, group, was, status)
  if not group then retain(key) end
  if started then observe('duration', now - started) end
  redis.call('HDEL', key, 'lane', 'limits', 'budget', 'seconds', 'cpu', 'counted_to', 'restarts')
end

local function drop_lease(token)
  redis.call('ZREM', LEASES, token)
  redis.call('HDEL', HOLDERS, token)
end

-- The job and step of a `job:step:round` ticket, unless the job has ended or left that round.
local function redeem(ticket)
  local id, step, round = string.match(ticket, '([^:]+):([^:]+):(.*)')
  if redis.call('HGET', job_key(id), 'status') == 'running'
    and (redis.call('HGET', round_key(id), 'id') or '') == round then
    return id, step
  end
end

-- The job, step and ticket that a lease holds; nothing if it was lost or is out of date.
local function held_by(token)
  local ticket = redis.call('HGET', HOLDERS, token)
  if not ticket then return end
  local id, step = redeem(ticket)
  if id then return id, step, ticket end
  drop_lease(token)
end

-- Last attempts are made one at a time. A step that brings down a whole machine would otherwise
-- be retried beside the same bystanders each time, and they would all fail with it.
local function try_next_suspect()
  local current = redis.call('HGET', SCHEDULER, 'suspect')
  if current and redeem(current) then return end
  redis.call('HDEL', SCHEDULER, 'suspect')
  for _ = 1, redis.call('LLEN', SUSPECTS) do
    local ticket = redis.call('LPOP', SUSPECTS)
    local id, step = redeem(ticket)
    if id then
      redis.call('HSET', SCHEDULER, 'suspect', ticket)
      return enqueue_first(id, step)
    end
  end
end

-- A step's worker has died. Losses count for each step, so that a long job outlives many
-- unrelated crashes while one that causes them is stopped.
local function lose(token)
  local id, step, ticket = held_by(token)
  drop_lease(token)
  if not id then return end
  local losses = redis.call('HINCRBY', round_key(id), 'losses:' .. step, 1)
  if losses >= MAX_ATTEMPTS then
    end_job(id, 'failed', 'error', WORKER_LOST)
    return {id, 'failed'}
  end
  count('retries', 1)
  if losses < MAX_ATTEMPTS - 1 then
    enqueue_first(id, step)
  else
    redis.call('RPUSH', SUSPECTS, ticket)
    try_next_suspect()
  end
  return {id, 'requeued'}
end
