-- Redis does not roll a script back, so one that a refusal could stop halfway must not begin.
local function lacking(calls)
  local lacks = {}
  for _, call in ipairs(calls) do
    if not redis.acl_check_cmd(unpack(call)) then
      lacks[#lacks + 1] = call[1] .. (string.find(call[2] or '', '^snell') and ' ' .. call[2] or '')
    end
  end
  return #lacks > 0 and redis.error_reply('NOPERM Snell needs ' .. table.concat(lacks, ', '))
end

-- Each command of the scripts, and among them each kind of key.
local refusal = lacking({
  {'EXISTS', 'snell:group:0'}, {'EXPIRE', 'snell:idempotency:0', '0'},
  {'HDEL', 'snell:holders', ''}, {'HEXISTS', 'snell:job:0', ''}, {'HGET', 'snell:scheduler', ''},
  {'HGETALL', 'snell:shares'}, {'HINCRBY', 'snell:counts', '', '0'},
  {'HINCRBYFLOAT', 'snell:counts', '', '0'}, {'HLEN', 'snell:live'}, {'HMGET', 'snell:job:0', ''},
  {'HSCAN', 'snell:live', '0'}, {'HSET', 'snell:job:0', '', ''}, {'HSETNX', 'snell:live', '', ''},
  {'INFO'}, {'LLEN', 'snell:suspects'}, {'LPOP', 'snell:suspects'},
  {'LPUSH', 'snell:celery:main', ''}, {'LRANGE', 'snell:passed', '0', '0'},
  {'PUBLISH', 'snell:events', ''}, {'RPUSH', 'snell:passed', ''}, {'SCAN', '0'}, {'TIME'},
  {'UNLINK', 'snell:round:0'}, {'ZADD', 'snell:steps:main', '0', ''},
  {'ZCARD', 'snell:workers:main'}, {'ZPOPMIN', 'snell:steps:main:0'},
  {'ZRANGE', 'snell:owners:main', '0', '0'}, {'ZRANGEBYSCORE', 'snell:leases', '0', '0'},
  {'ZREM', 'snell:leases', ''}, {'ZREMRANGEBYLEX', 'snell:recent:0', '-', '-'},
  {'ZREMRANGEBYSCORE', 'snell:workers:main', '0', '0'}, {'ZSCORE', 'snell:leases', ''},
})
if refusal then return refusal end
