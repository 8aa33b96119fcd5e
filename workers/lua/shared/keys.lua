-- The keys are described in docs/operations.md, "What Redis holds".
-- Times come from Redis's clock alone, so the machines of a cluster need not agree on the time.
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local COUNTS, LEASES, HOLDERS = 'snell:counts', 'snell:leases', 'snell:holders'
local SCHEDULER, SUSPECTS, PASSED = 'snell:scheduler', 'snell:suspects', 'snell:passed'
local LIVE, SHARES = 'snell:live', 'snell:shares'
local ADVANCE = 'advance' -- the step that merges a round and plans the next; others are numbered

local function job_key(id) return 'snell:job:' .. id end
local function round_key(id) return 'snell:round:' .. id end
local function group_key(id) return 'snell:group:' .. id end
local function steps_key(lane) return 'snell:steps:' .. lane end
local function own_steps_key(lane, owner) return steps_key(lane) .. ':' .. owner end
local function owners_key(lane) return 'snell:owners:' .. lane end
local function kind_of(group) return group and 'bulk' or 'single' end
local function number(key, field) return tonumber(redis.call('HGET', key, field)) or 0 end
local function count(field, by) redis.call('HINCRBY', COUNTS, field, by) end
local function announce(id, what) redis.call('PUBLISH', 'snell:events', id .. ' ' .. what) end
local function is_live(status) return status == 'queued' or status == 'running' end
