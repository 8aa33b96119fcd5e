-- What a small job would meet. This writes nothing, but Redis refuses it whenever it would refuse
-- `submit.lua`, since their flags are the same.
local depth, disk = unpack(ARGV)
if unended('single') >= tonumber(depth) then return 'queue_full' end
return shortage(0, HEADROOM, disk) or 'room'
