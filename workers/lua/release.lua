-- Queue again every step that is held, at the cost of no attempt: its worker was told to stop.
for _, token in ipairs(redis.call('ZRANGE', LEASES, 0, -1)) do
  local id, step = held_by(token)
  drop_lease(token)
  if id then enqueue_first(id, step) end
end
