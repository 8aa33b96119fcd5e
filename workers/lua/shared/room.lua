-- New work stops short of the ends of memory and disk: accepted jobs need room for their results.
local HEADROOM = 0.1

-- What there is too little of for so many more bytes, if anything. `disk` is the free space, or
-- empty if that is not known.
local function shortage(bytes, headroom, disk)
  local memory = redis.call('INFO', 'memory')
  local most = tonumber(string.match(memory, '\nmaxmemory:(%d+)')) or 0
  local used = (tonumber(string.match(memory, '\nused_memory:(%d+)')) or 0) + bytes
  if most > 0 and used > (1 - headroom) * most then return 'memory_full' end
  -- The append-only file grows by its own size, and is then written anew beside itself.
  if disk ~= '' and 2 * used > tonumber(disk) then return 'disk_full' end
end
