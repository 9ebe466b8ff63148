-- The usual design: one call decides one arrival. It gives the least used
-- eligible resource, which is far less work than Earmark's default policy, and
-- keeps the same promises: capacities hold and a repeated id gets its decision.
--
-- KEYS: 1 hash of capacity left by resource, 2 hash of decisions by id, 3 seq
-- ARGV: 1 the arrival's id, then its eligible resources
-- Returns "SEQ RESOURCE", with an empty resource for a refusal.
local decision = redis.call('HGET', KEYS[2], ARGV[1])
if decision then
  return decision
end
local left = redis.call('HMGET', KEYS[1], unpack(ARGV, 2))
local best, most = '', 0
for i = 1, #left do
  local units = tonumber(left[i]) or 0
  if units > most then
    best, most = ARGV[i + 1], units
  end
end
if most > 0 then
  redis.call('HINCRBY', KEYS[1], best, -1)
end
decision = redis.call('INCR', KEYS[3]) .. ' ' .. best
redis.call('HSET', KEYS[2], ARGV[1], decision)
return decision
