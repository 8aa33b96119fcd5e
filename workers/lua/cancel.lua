-- Cancel those of the given jobs that are the owner's. Their workers learn of it as they renew.
local owner, group = ARGV[1], ARGV[2]
if group ~= '' then
  local key = group_key(group)
  if redis.call('HGET', key, 'owner') == owner and redis.call('HEXISTS', key, 'finished_at') == 0
  then
    redis.call('HSETNX', key, 'cancelled_at', now)
  end
end
for index = 3, #ARGV do
  if redis.call('HGET', job_key(ARGV[index]), 'owner') == owner then
    end_job(ARGV[index], 'cancelled')
  end
end
