-- Extend a lease. Zero tells the worker to give the step up.
local token, lease = unpack(ARGV)
if not held_by(token) then return 0 end
redis.call('ZADD', LEASES, now + lease, token)
return 1
