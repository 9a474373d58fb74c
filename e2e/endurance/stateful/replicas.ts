// Two pages, each with a WebSocket and a replica of every room, and their home on SQLite. All are in this process.
import assert from "node:assert/strict";
import { client, collection, DispatchError, Dispatcher, entity, procedure } from "isodispatch";
import { replica } from "isodispatch/replica";
import { httpInbound } from "isodispatch/server";
import { websocketOutbound } from "isodispatch/websocket";
import { cutter } from "../cutter.ts";
import { liveBytes } from "../memory.ts";
import type { Part } from "./parts.ts";
import { sqliteFile } from "./sqlite-file.ts";
import { gate, held, inFlight, keepIds, Once, period, rowsOf, settles, tick } from "./support.ts";

const roomCount = 4;
const users = ["ada", "bob"];
const [windowRows, keptRows] = [5, 12];
const keyOf = (total: number) => String(total).padStart(9, "0");

const edits = {
  post(n: number, { state, collections }) {
    state.sum += n;
    state.posts[n % users.length]++;
    collections.messages.set(keyOf(++state.total), n);
    if (state.total > keptRows) collections.messages.delete(keyOf(state.total - keptRows));
    return state.total;
  },
  keep(rows: unknown[], { state, collections }) {
    collections.messages.set(keyOf(++state.total), { rows });
    return state.total;
  },
};

const room = entity(
  "room",
  {
    state: () => ({ total: 0, sum: 0, posts: users.map(() => 0) }),
    collections: { messages: collection<unknown>() },
    replicate: true,
    keepIds,
  },
  {
    post(n: number, ctx) {
      if (n % period === 0) throw new DispatchError("failed-precondition", "a rule that the page does not know");
      return edits.post(n, ctx);
    },
    async keep(rows: unknown[], ctx) {
      await gate.passed();
      return edits.keep(rows, ctx);
    },
    read: procedure({ readOnly: true }, async (_, { state, collections }) => ({
      state: { ...state, posts: [...state.posts] },
      rows: (await collections.messages.list({ reverse: true, limit: windowRows })).reverse(),
    })),
  },
);

export async function startReplicas(): Promise<Part> {
  const { store, stored, remove } = sqliteFile({ durability: "relaxed" });
  const cut = cutter();
  const inbound = httpInbound({ port: 0, websocket: {} });
  const home = new Dispatcher({ name: "home", services: [room], inbounds: [inbound], store });
  await home.start();
  const pages = users.map(() => {
    const socket = websocketOutbound({ url: inbound.url, backoff: { first: 1, max: 5 } });
    return { socket, rooms: replica<typeof room, number>("room", socket, { predict: edits }) };
  });
  const outcomes: Record<string, number> = {};
  const faults: string[] = [];

  /** A page's own count of posts may never show a call twice, nor leave out one that it has made. */
  function seatAt(address: string, user: number) {
    const live = pages[user].rooms(address, { messages: { last: windowRows } });
    const seat = { live, made: 0, doomed: 0 };
    live.subscribe(({ state, pending }) => {
      const shown = state?.posts[user] ?? 0;
      if (shown > seat.made + seat.doomed || shown < seat.made - pending.length)
        faults.push(`${address} shows ${shown} of ${seat.made} posts, with ${pending.length} pending`);
    });
    return seat;
  }
  const rooms = Array.from({ length: roomCount }, (_, at) => {
    const address = `r${at}`;
    return { address, seats: users.map((_, user) => seatAt(address, user)), totals: new Once(1), sum: 0 };
  });
  const isLive = ({ seats }) => seats.every(({ live }) => live.snapshot.status === "live");
  await settles(() => assert.ok(rooms.every(isLive)));

  /** A reader that comes and goes: with a larger window on a room, or at an address that it never visits again. */
  async function visit(user: number, address: string): Promise<void> {
    const live = pages[user].rooms(address, { messages: { last: 2 * windowRows } });
    const stop = live.subscribe(() => {});
    await settles(() => assert.equal(live.snapshot.status, "live"));
    stop();
    tick(outcomes, "visits");
  }

  async function post(n: number): Promise<void> {
    const user = n % users.length;
    const target = rooms[Math.floor(n / users.length) % roomCount];
    const seat = target.seats[user];
    const { live } = seat;
    const place = n % period;
    if (place === 0) {
      seat.doomed++;
      await assert.rejects(live.call.post(n), { code: "failed-precondition" });
      seat.doomed--;
      live.dismiss(live.snapshot.refused.find(({ input }) => input === n).id);
      return tick(outcomes, "refused");
    }
    if (place === 1) live.setPresence(n);
    if (place === 2) await visit(user, n % 3 ? `passing-${n}` : target.address);
    seat.made++;
    const before = live.snapshot.state.posts[user];
    const reply = live.call.post(n);
    if (live.snapshot.state.posts[user] > before) tick(outcomes, "predicted");
    target.totals.take(await reply);
    target.sum += n;
    tick(outcomes, "applied");
  }

  return {
    outcomes,
    call: (from, to) => inFlight(16, from, to, post),
    async rest() {
      for (const { address, seats, totals, sum } of rooms) {
        const { state, rows } = await client<typeof room>("room", home)(address).read();
        assert.deepEqual(state, { total: totals.next - 1, sum, posts: seats.map(({ made }) => made) });
        await settles(() => {
          for (const { live } of seats) {
            const { status, pending, refused, collections } = live.snapshot;
            assert.deepEqual([status, pending, refused], ["live", [], []]);
            assert.deepEqual([live.snapshot.state, collections.messages], [state, rows]);
            assert.ok(live.snapshot.present.length <= users.length);
          }
        });
      }
      assert.deepEqual(faults.slice(0, 5), []);
      // Each call has a timer for its confirmation, which runs for a second.
      await new Promise((resolve) => setTimeout(resolve, 1100));
    },
    stored,
    liveBytes,
    cut,
    async burst(count, rows, atPeak) {
      const [{ seats, totals }] = rooms;
      const keep = async () => totals.take(await seats[0].live.call.keep(rowsOf(rows)));
      await held(() => Promise.all(Array.from({ length: count }, keep)), atPeak);
      await settles(() => assert.ok(seats.every(({ live }) => live.snapshot.state.total === totals.next - 1)));
    },
    async stop() {
      for (const { rooms, socket } of pages) {
        rooms.close();
        await socket.stop();
      }
      await home.stop();
      remove();
    },
  };
}
