-- Fair queuing at two levels. Of the owners with a step in a lane, the one served longest ago goes
-- next. An owner's `turn` is that of its step last taken, and the k-th step of a job or a group is
-- due k turns later, so its jobs take turns whatever their size.
--
-- A step waits if it is in its lane's set. The sets of each owner only index that one, which is
-- all that the first release reads and writes; `audit.lua` indexes what it has queued.
local NEW_JOB_TURN = 1 / 16 -- so a waiting step is passed by some thirty new jobs at most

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

local function turn_of(lane, owner)
  local own, inherited = unpack(
    redis.call('HMGET', SCHEDULER, 'turn:' .. lane .. ':' .. owner, 'turn:' .. lane))
  return tonumber(own or inherited) or 0
end

local function join_line(lane, owner)
  local served = number(SCHEDULER, 'served:' .. lane .. ':' .. owner)
  redis.call('ZADD', owners_key(lane), 'NX', served, owner)
end

-- Queue steps, written `job:step`, the first of them `delay` turns from now.
local function enqueue(lane, owner, steps, delay)
  local turn = turn_of(lane, owner) + delay
  for index, step in ipairs(steps) do
    redis.call('ZADD', steps_key(lane), turn + index - 1, step)
    redis.call('ZADD', own_steps_key(lane, owner), turn + index - 1, step)
  end
  if #steps > 0 then join_line(lane, owner) end
  dispatch(lane)
end

local function place_of(id) return unpack(redis.call('HMGET', job_key(id), 'lane', 'owner')) end

local function enqueue_first(id, step)
  local lane, owner = place_of(id)
  enqueue(lane, owner, {id .. ':' .. step}, 0)
end

local function leave_line_if_done(lane, owner)
  if redis.call('ZCARD', own_steps_key(lane, owner)) == 0 then
    redis.call('ZREM', owners_key(lane), owner)
  end
end

-- The next step of a lane, if there is one.
local function dequeue(lane)
  while true do
    local owner = redis.call('ZRANGE', owners_key(lane), 0, 0)[1]
    if not owner then return redis.call('ZPOPMIN', steps_key(lane))[1] end
    local step, turn = unpack(redis.call('ZPOPMIN', own_steps_key(lane, owner)))
    leave_line_if_done(lane, owner)
    if step and redis.call('ZREM', steps_key(lane), step) == 1 then
      local least = turn_of(lane, owner) + (lane == 'express' and NEW_JOB_TURN or 0)
      local served = redis.call('HINCRBY', SCHEDULER, 'serial', 1)
      redis.call('HSET', SCHEDULER, 'served:' .. lane .. ':' .. owner, served,
        'turn:' .. lane .. ':' .. owner, math.max(tonumber(turn), least))
      redis.call('ZADD', owners_key(lane), 'XX', served, owner)
      return step
    end
  end
end

-- Iterates over every step that a job may have in its present round, from the last to be taken.
local function steps_of(id)
  local slices = number(round_key(id), 'slices')
  local place = slices + 1
  return function()
    place = place - 1
    if place >= 0 then return id .. ':' .. (place == slices and ADVANCE or place) end
  end
end

-- Take a job's steps out of the queue, and return how many there were.
local function withdraw(id)
  local lane, owner = place_of(id)
  local removed = 0
  for step in steps_of(id) do
    if redis.call('ZREM', steps_key(lane), step) == 1 then
      redis.call('ZREM', own_steps_key(lane, owner), step)
      removed = removed + 1
    end
  end
  if removed > 0 then leave_line_if_done(lane, owner) end
  return removed
end
