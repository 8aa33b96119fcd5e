-- Lease the next step of a lane to a Celery task. Asked again, it gives the same step.
local token, lane, lease = unpack(ARGV)
local MOST_PASSED = 100

-- A later release may write a format, or ask for a limit, that this one does not know.
local function understood(format, limits)
  if (tonumber(format) or FORMAT) > FORMAT then return false end
  for name in string.gmatch(limits, '"([^"]*)" *:') do
    if not LIMITS[name] then return false end
  end
  return true
end

local function next_ticket()
  for _ = 1, MOST_PASSED do
    local next = dequeue(lane)
    if not next then return end
    local id = string.match(next, '[^:]+')
    local status, format, limits = unpack(
      redis.call('HMGET', job_key(id), 'status', 'format', 'limits'))
    if is_live(status) then
      local ticket = next .. ':' .. (redis.call('HGET', round_key(id), 'id') or '')
      if understood(format, limits or '') then return ticket end
      pass_over(ticket)
    end
  end
end

local function take()
  redis.call('HSET', SCHEDULER, 'sent:' .. lane,
    math.max(number(SCHEDULER, 'sent:' .. lane) - 1, 0))
  local ticket = next_ticket()
  dispatch(lane)
  if not ticket then return end

  local id, step = string.match(ticket, '([^:]+):([^:]+)')
  local key = job_key(id)
  local status, group, created = unpack(redis.call('HMGET', key, 'status', 'group', 'created_at'))
  if status == 'queued' then
    redis.call('HSET', key, 'started_at', now)
    set_status(id, group, 'queued', 'running')
    observe('wait', now - created)
  end
  redis.call('HSET', key, 'attempts',
    math.max(number(key, 'attempts'), number(round_key(id), 'losses:' .. step) + 1))
  redis.call('HSET', HOLDERS, token, ticket)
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
