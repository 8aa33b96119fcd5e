-- End a step. Nothing counts unless the worker still holds its lease.
local token, what, seconds, cpu = unpack(ARGV, 1, 4)
local REST = 5
local LONGEST_PASSING = 3600
local id, step, ticket = held_by(token)
if not id then return 0 end
drop_lease(token)
if what ~= 'released' and redis.call('HGET', SCHEDULER, 'suspect') == ticket then
  redis.call('HDEL', SCHEDULER, 'suspect')
  try_next_suspect()
end
local key, round = job_key(id), round_key(id)

-- Working time is the time in which some step was running and went on to finish: steps side by
-- side count once, and queues, crashes and outages not at all.
local function charge()
  local fresh = math.min(seconds, math.max(now - number(key, 'counted_to'), 0))
  local total = number(key, 'seconds') + fresh
  redis.call('HSET', key, 'seconds', total, 'cpu', number(key, 'cpu') + cpu, 'counted_to', now)
  return total
end

-- Only jobs on their own change lanes.
local function move_to(lane)
  if redis.call('HEXISTS', key, 'group') == 1 then return 'bulk' end
  redis.call('HSET', key, 'lane', lane)
  return lane
end

if what == 'succeeded' then
  end_job(id, what, 'progress', ARGV[REST], 'result', ARGV[REST + 1])

elseif what == 'failed' then
  end_job(id, what, 'error', ARGV[REST])

elseif what == 'round' then
  local progress, lane, slices, width, optional, run = unpack(ARGV, REST)
  charge()
  lane = move_to(lane)
  redis.call('UNLINK', round)
  redis.call('HSET', round, 'id', token, 'slices', slices, 'open', slices, 'width', width,
    'optional', optional, 'run', run)
  redis.call('HSET', key, 'progress', progress)
  redis.call('HDEL', key, 'passed_at')
  local steps = {}
  for slice = 0, slices - 1 do steps[slice + 1] = id .. ':' .. slice end
  enqueue(lane, redis.call('HGET', key, 'owner'), steps, 1)
  announce(id, 'progress')

elseif what == 'outcomes' then
  for index = REST + 1, #ARGV, 2 do
    redis.call('HSET', round, 'outcome:' .. ARGV[index], ARGV[index + 1])
  end
  -- `optional` is the share of the budget after which the round is cut, or 0 if it never is.
  local total, limit, closed = charge(), number(round, 'optional') * number(key, 'budget'), 1
  if limit > 0 and (ARGV[REST] == 'cut' or total >= limit) then
    redis.call('HSET', key, 'seconds', math.max(total, limit))
    if redis.call('HSETNX', round, 'cut', 1) == 1 then closed = closed + withdraw(id) end
  end
  -- Whoever finishes last queues the merge, so no task ever waits for another.
  if redis.call('HINCRBY', round, 'open', -closed) == 0 then enqueue_first(id, ADVANCE) end

elseif what == 'released' then
  enqueue_first(id, step)

elseif what == 'restarted' then
  withdraw(id)
  move_to('main')
  redis.call('HINCRBY', key, 'restarts', 1)
  start_over(id)

elseif what == 'passed' then
  -- A request that this worker cannot read may be a later release's, or may be nobody's.
  redis.call('HSETNX', key, 'passed_at', now)
  if now - number(key, 'passed_at') < LONGEST_PASSING then
    pass_over(ticket)
  else
    end_job(id, 'failed', 'error', ARGV[REST])
  end
end
return 1
