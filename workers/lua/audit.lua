-- Once a second at most, whoever calls, look over some of the live jobs and mend what no script
-- should have left: after one that failed halfway, an evicted key, or another release's writes.
local PERIOD, JOBS, KEYS_AT_LEISURE, KEYS_IN_HASTE = 1, 500, 100, 3000
local since = now - number(SCHEDULER, 'audited_at')
if since >= 0 and since < PERIOD then return {} end
redis.call('HSET', SCHEDULER, 'audited_at', now)

local function cursor(name) return redis.call('HGET', SCHEDULER, name) or '0' end

-- Live jobs that are not on the roll can be found only by going through every key.
local agreed = redis.call('HLEN', LIVE) == unended('single') + unended('bulk')
local keys = redis.call('SCAN', cursor('key_cursor'), 'MATCH', job_key('*'),
  'COUNT', agreed and KEYS_AT_LEISURE or KEYS_IN_HASTE)
redis.call('HSET', SCHEDULER, 'key_cursor', keys[1])
for _, key in ipairs(keys[2]) do
  local status, group, owner = unpack(redis.call('HMGET', key, 'status', 'group', 'owner'))
  if is_live(status) and owner then enrol(string.sub(key, #job_key('') + 1), group, owner) end
end

local page = redis.call('HSCAN', LIVE, cursor('job_cursor'), 'COUNT', JOBS)
redis.call('HSET', SCHEDULER, 'job_cursor', page[1])

-- The jobs with a step that is leased, or set aside for later.
local attended = {}
local holders = redis.call('HGETALL', HOLDERS)
for index = 1, #holders, 2 do
  local token = holders[index]
  if not redis.call('ZSCORE', LEASES, token) then drop_lease(token) end
  local id = held_by(token)
  if id then attended[id] = true end
end
for _, list in ipairs({SUSPECTS, PASSED}) do
  for _, ticket in ipairs(redis.call('LRANGE', list, 0, -1)) do
    attended[string.match(ticket, '[^:]+')] = true
  end
end

-- Whether a step of the job waits. Those that do are indexed under their owner, if they were not.
local function waits(id, lane, owner)
  local found = false
  for step in steps_of(id) do
    local turn = redis.call('ZSCORE', steps_key(lane), step)
    if turn then
      found = true
      join_line(lane, owner)
      if redis.call('ZADD', own_steps_key(lane, owner), 'NX', turn, step) == 0 then break end
    end
  end
  return found
end

local stranded = {}
for index = 1, #page[2], 2 do
  local id = page[2][index]
  local status, format, lane, owner = unpack(
    redis.call('HMGET', job_key(id), 'status', 'format', 'lane', 'owner'))
  if not (is_live(status) and lane and owner) then
    strike_off(id)
  elseif (tonumber(format) or FORMAT) <= FORMAT
    and not waits(id, lane, owner) and not attended[id] then
    start_over(id)
    stranded[#stranded + 1] = id
  end
end
return stranded
