-- What a small job would meet. This writes nothing, but Redis refuses it whenever it would refuse
-- `submit.lua`, since their flags are the same.
local depth, disk = unpack(ARGV)
local SMALL_JOB_BYTES = 2 ^ 18 -- generous, since Redis's use of memory wavers by tens of kB
if unended('single') >= tonumber(depth) then return 'queue_full' end
return shortage(SMALL_JOB_BYTES, HEADROOM, disk) or 'room'
