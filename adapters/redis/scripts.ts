// What is kept in Redis, and the scripts that change it, each in one atomic step.
//
// The queue's own list holds only yarpc items. An item that leaves it becomes an entry:
//   "1 <mark> <failures> <ticket> <item>"
// 1 is the format. The mark is "o" for an orphan, whose consumer died, else "q". The ticket is unique and lasting.
// An entry that has been tried also has a history, under its ticket.
// A dead letter is a line of JSON and then the item.
//
// <processingKey>:v1:<consumer>      one consumer's entries, until each is handled, due a retry or dead
// <queueKey>:v1:retries, :orphans    entries between attempts, and those that were reclaimed
// <queueKey>:v1:histories            see history.ts
// <queueKey>:v1:consumers, :watch    leases by Redis's clock, and since when consumers have been in touch
// <queueKey>:v1:dead, :dead-order    dead letters

import { randomId } from "../../src/bytes/index.ts";
import { DispatchError } from "../../src/core/index.ts";

/** An item in a processing list. */
export interface Entry {
  readonly bytes: Uint8Array;
  /** All that comes before the item. It tells this entry from the others. */
  readonly head: string;
  readonly isOrphan: boolean;
  readonly failures: number;
  readonly ticket: string;
  readonly item: Uint8Array;
}

/** Bytes with no head are taken as an item, so that they end among the dead letters if they are not one. */
export function readEntry(bytes: Uint8Array): Entry {
  const start = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1", 0, 80);
  const [head, mark, failures = 0, ticket = randomId()] = /^1 ([oq]) (\d+) (\S+) /.exec(start) ?? [];
  const item = bytes.subarray(head?.length ?? 0);
  return { bytes, head: head ?? start, isOrphan: mark === "o", failures: Number(failures), ticket, item };
}

/** The head of an entry that waits for another attempt. */
export function retryHead(failures: number, ticket: string): string {
  return `1 q ${failures} ${ticket} `;
}

/** The keys of a queue, in the order that `prelude` names them. */
export function keysOf(queueKey: string): string[] {
  if (typeof queueKey !== "string" || !queueKey)
    throw new DispatchError("invalid-argument", "a Redis queue needs a queueKey");
  const names = ["retries", "orphans", "consumers", "watch", "histories", "dead", "dead-order"];
  return [queueKey, ...names.map((name) => `${queueKey}:v1:${name}`)];
}

/** The command that runs a script. */
export function evaluate(
  script: string,
  keys: readonly string[],
  args: readonly (string | Uint8Array)[] = [],
): (string | Uint8Array)[] {
  return ["EVAL", script, String(keys.length), ...keys, ...args];
}

const prelude = `
local queue, retries, orphans, consumers, watch, histories, dead, deadOrder, mine = unpack(KEYS)
local call = redis.call
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
`;

const historyHelpers = `
local function ticketOf(entry) return entry:match('^1 [oq] %d+ (%S+) ') or '' end
local function historiesOf(entries)
  local found = {}
  for n, entry in ipairs(entries) do found[n] = call('HGET', histories, ticketOf(entry)) or '' end
  return found
end
`;

/** Takes the longest length and an item. It gives 0 if the list is full. */
export const pushScript = `if redis.call('LLEN', KEYS[1]) >= tonumber(ARGV[1]) then return 0 end
return redis.call('LPUSH', KEYS[1], ARGV[2])`;

/**
 * A consumer's whole turn: it renews its lease, settles entries, reclaims and takes more.
 * It gives the entries taken, the histories of the first of them, the time, the length of the processing list
 * and the milliseconds until a retry is due, or -1.
 */
export const turnScript: string = `${prelude}${historyHelpers}
local lease, room, tickets, orphanRoom, mode = tonumber(ARGV[1]), tonumber(ARGV[2]), ARGV[3], ARGV[4], ARGV[5]
local longestDelivery = tonumber(ARGV[6])
-- Redis lets a script that began with a removal go on past maxmemory, so a full queue can still be emptied.
call('ZREM', consumers, mine)
call('ZADD', consumers, now + lease, mine)

for i = 7, #ARGV, 6 do
  local entry, outcome, detail, head, history, itemAt = unpack(ARGV, i, i + 5)
  -- An entry that was reclaimed, or settled by a turn whose answer was lost, is no longer ours.
  if call('LREM', mine, -1, entry) == 1 then
    if history == 'forget' then call('HDEL', histories, ticketOf(entry)) end
    if outcome == 'retry' then
      call('HSET', histories, ticketOf(head), history)
      call('ZADD', retries, now + detail, head .. entry:sub(itemAt))
    elseif outcome == 'dead' then
      call('HSET', dead, detail, head .. entry:sub(itemAt))
      call('ZADD', deadOrder, now, detail)
    end
  end
end

if mode == 'leave' then
  for _, entry in ipairs(call('LRANGE', mine, 0, -1)) do call('ZADD', retries, 0, entry) end
  call('DEL', mine)
  call('ZREM', consumers, mine)
  return {{}, {}, now, 0, -1}
end

if mode == 'reclaim' then
  -- After a silence, Redis itself may have been away. The living get half a lease to come back.
  local since = tonumber(call('GET', watch)) or now
  call('SET', watch, since, 'PX', math.ceil(lease / 2))
  if now - since >= lease / 2 then
    for _, list in ipairs(call('ZRANGEBYSCORE', consumers, '-inf', now, 'LIMIT', 0, 10)) do
      -- What a dead consumer had not settled began at most one delivery before it was last heard from.
      local triedAt = string.format('0 %d', call('ZSCORE', consumers, list) - lease - longestDelivery)
      for entry in function() return call('RPOP', list) or nil end do
        local failures, rest = entry:match('^1 [oq] (%d+) ()')
        if failures and not historiesOf({entry})[1]:match(' [1-9]') then
          call('HSET', histories, ticketOf(entry), triedAt)
        end
        call('LPUSH', orphans, failures and '1 o ' .. (failures + 1) .. ' ' .. entry:sub(rest) or entry)
      end
      call('ZREM', consumers, list)
    end
  end
end

local taken = {}
local function take(entry)
  call('LPUSH', mine, entry)
  taken[#taken + 1] = entry
end
if room > 0 and orphanRoom == '1' then
  local entry = call('RPOP', orphans)
  if entry then take(entry) end
end
for _, entry in ipairs(call('ZRANGEBYSCORE', retries, '-inf', now, 'LIMIT', 0, room - #taken)) do
  take(entry)
  call('ZREM', retries, entry)
end
local known = historiesOf(taken)
if room > #taken then
  for n, item in ipairs(call('RPOP', queue, room - #taken) or {}) do take('1 q 0 ' .. tickets .. n .. ' ' .. item) end
end
local due = call('ZRANGE', retries, 0, 0, 'WITHSCORES')[2]
return {taken, known, now, call('LLEN', mine), due and math.max(0, due - now) or -1}`;

/** Gives a consumer's entries, newest first, their histories and the time. */
export const listScript: string = `${prelude}${historyHelpers}
local entries = call('LRANGE', mine, 0, -1)
return {entries, historiesOf(entries), now}`;

/** Gives the numbers of waiting messages and of dead letters. */
export const statusScript: string = `${prelude}
local waiting = call('LLEN', queue) + call('ZCARD', retries) + call('LLEN', orphans)
for _, list in ipairs(call('ZRANGE', consumers, 0, -1)) do waiting = waiting + call('LLEN', list) end
return {waiting, call('ZCARD', deadOrder)}`;

/** Takes an offset and a count, and gives dead letters, oldest first. */
export const deadLettersScript: string = `${prelude}
local letters = {}
for _, id in ipairs(call('ZRANGEBYSCORE', deadOrder, '-inf', '+inf', 'LIMIT', ARGV[1], ARGV[2])) do
  letters[#letters + 1] = call('HGET', dead, id) or nil
end
return letters`;

/** Takes "replay" or "discard", then ids. It gives how many there were. */
export const removeDeadScript: string = `${prelude}
for i = 2, ARGV[1] == 'replay' and #ARGV or 0 do
  local format = (call('HGET', dead, ARGV[i]) or ''):match('^{"format":(%d+)')
  if format and format ~= '1' then
    return redis.error_reply('ERR a dead letter has format ' .. format .. ', and this release reads 1')
  end
end
local count = 0
for i = 2, #ARGV do
  local id = ARGV[i]
  call('ZREM', deadOrder, id)
  local letter = call('HGET', dead, id)
  if letter then
    call('HDEL', histories, id)
    if ARGV[1] == 'replay' then
      call('ZADD', retries, now, '1 q 0 ' .. id .. ' ' .. letter:sub(letter:find('\\n', 1, true) + 1))
    end
    count = count + call('HDEL', dead, id)
  end
end
return count`;
