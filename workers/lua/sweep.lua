-- A worker's heartbeat. Twice a second at most, whoever calls, it also recovers lost work.
local pool, name, processes, lease = unpack(ARGV)
local PRESENCE, PERIOD, OUTAGE, MOST = 5, 0.5, 3, 1000
for slot = 1, processes do
  redis.call('ZADD', 'snell:workers:' .. pool, now + PRESENCE, name .. '/' .. slot)
end

local since = now - number(SCHEDULER, 'swept_at')
if since >= 0 and since < PERIOD then return {} end
redis.call('HSET', SCHEDULER, 'swept_at', now)
-- After a gap Redis may have been away: let live workers renew before judging them.
if since < 0 or since > OUTAGE then redis.call('HSET', SCHEDULER, 'calm_until', now + lease / 2) end
-- Redis's clock has been put back, and the dead would hold their leases until it caught up.
if since < 0 then
  for _, token in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
    redis.call('ZADD', LEASES, 'LT', now + lease, token)
  end
end

local lost = {}
if now >= number(SCHEDULER, 'calm_until') then
  for _, token in ipairs(redis.call('ZRANGEBYSCORE', LEASES, '-inf', now, 'LIMIT', 0, MOST)) do
    lost[#lost + 1] = lose(token)
  end
end
try_next_suspect()
for _, ticket in ipairs(redis.call('LPOP', PASSED, MOST) or {}) do
  local id, step = redeem(ticket)
  if id then enqueue_first(id, step) end
end
redis.call('ZREMRANGEBYSCORE', 'snell:workers:main', '-inf', now)
redis.call('ZREMRANGEBYSCORE', 'snell:workers:express', '-inf', now)

-- Replace messages that a worker took to its grave. One too many finds no step and does nothing.
for lane in pairs(MESSAGES) do
  redis.call('HSET', SCHEDULER, 'sent:' .. lane, redis.call('LLEN', 'snell:celery:' .. lane))
  dispatch(lane)
end
return lost
