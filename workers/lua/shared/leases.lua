-- Who holds which step, and what becomes of it when they die.
local function drop_lease(token)
  redis.call('ZREM', LEASES, token)
  redis.call('HDEL', HOLDERS, token)
end

-- The job and step of a `job:step:round` ticket, unless the job has ended or left that round.
local function redeem(ticket)
  local id, step, round = string.match(ticket, '([^:]+):([^:]+):(.*)')
  if is_live(redis.call('HGET', job_key(id), 'status'))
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

-- Leave a step to a worker of a later release. The next sweep queues it again.
local function pass_over(ticket) redis.call('RPUSH', PASSED, ticket) end
