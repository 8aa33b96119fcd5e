-- Lease the next step of a lane to a Celery task. Asked again, it gives the same step.
local token, lane, lease = unpack(ARGV)
local NEW_JOB_TURN = 1 / 16 -- so a waiting step is passed by some thirty new jobs at most

local function take()
  redis.call('HSET', SCHEDULER, 'sent:' .. lane,
    math.max(number(SCHEDULER, 'sent:' .. lane) - 1, 0))
  local next = redis.call('ZPOPMIN', steps_key(lane))
  if #next == 0 then return end
  local least = turn_of(lane) + (lane == 'express' and NEW_JOB_TURN or 0)
  redis.call('HSET', SCHEDULER, 'turn:' .. lane, math.max(tonumber(next[2]), least))
  dispatch(lane)

  local id, step = string.match(next[1], '([^:]+):(.+)')
  local key = job_key(id)
  local status, group, created = unpack(redis.call('HMGET', key, 'status', 'group', 'created_at'))
  if not is_live(status) then return end
  if status == 'queued' then
    redis.call('HSET', key, 'started_at', now)
    set_status(id, group, 'queued', 'running')
    observe('wait', now - created)
  end
  redis.call('HSET', key, 'attempts',
    math.max(number(key, 'attempts'), number(round_key(id), 'losses:' .. step) + 1))
  redis.call('HSET', HOLDERS, token, next[1] .. ':' .. (redis.call('HGET', round_key(id), 'id') or ''))
  count('steps', 1)
  return id, step
end

local id, step = held_by(token)
if not id then id, step = take() end
if not id then return false end
redis.call('ZADD', LEASES, now + lease, token)

local job = redis.call('HMGET', job_key(id), 'limits', 'budget', 'seconds', 'cpu', 'restarts')
local round, width = unpack(redis.call('HMGET', round_key(id), 'id', 'width'))
local request = not round and redis.call('HGET', job_key(id), 'request')
local workers, busy = redis.call('ZCARD', 'snell:workers:main'), redis.call('ZCARD', LEASES)
return {id, step, round, width, request, workers, busy, unpack(job)}
