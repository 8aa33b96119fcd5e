-- Live pool processes, waiting steps by lane, and the counters. It writes nothing.
local steps = {}
for lane in pairs(MESSAGES) do steps[#steps + 1] = {lane, redis.call('ZCARD', steps_key(lane))} end
return {
  redis.call('ZCOUNT', 'snell:workers:main', now, '+inf'),
  redis.call('ZCOUNT', 'snell:workers:express', now, '+inf'),
  redis.call('ZCARD', LEASES),
  steps,
  redis.call('HGETALL', COUNTS),
}
