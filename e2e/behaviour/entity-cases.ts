import { type Client, client, type Dest } from "isodispatch";
import { equal, fails, ok, sleep, unique } from "./check.ts";
import type { counter } from "./entities.ts";

const cases: Record<string, (counters: Client<typeof counter>, address: string) => Promise<void>> = {
  async "calls to one address run one at a time, also across awaits"(counters, address) {
    const totals = await Promise.all(Array.from({ length: 20 }, () => counters(address).slowAdd(2)));
    equal(
      totals.toSorted((a, b) => a - b),
      Array.from({ length: 20 }, (_, n) => n + 1),
    );
  },
  async "different addresses run in parallel, and any text is an address"(counters, address) {
    const controller = new AbortController();
    const slow = fails(counters(address).slowAdd(3000, { signal: controller.signal }), "cancelled");
    const other = `${address}/é 🙂\n__proto__`;
    equal(await counters(other).add(2), 2);
    controller.abort();
    await slow;
    equal((await counters(other).read()).address, other);
    await fails(counters("").add(1), "invalid-argument", /address/);
  },
  async "a method that throws or runs out of time leaves the state as it was"(counters, address) {
    await counters(address).add(1);
    await fails(counters(address).addAndFail(5), "aborted");
    await fails(counters(address).slowAdd(400, { timeout: 100 }), "deadline-exceeded");
    equal((await counters(address).read()).total, 1);
  },
  async "a repeated call gets its first reply and applies once"(counters, address) {
    const room = counters(address);
    equal(await Promise.all([1, 2, 3].map(() => room.slowAdd(5, { id: "once" }))), [1, 1, 1]);
    await room.add(10);
    let before: string | undefined;
    equal(
      await room.slowAdd(5, {
        id: "once",
        onHeaders: (headers) => {
          before = headers.get("x-before");
        },
      }),
      1,
    );
    equal([before, (await room.read()).total, await counters(`${address}2`).add(7, { id: "once" })], ["0", 11, 7]);
    await fails(room.add(1, { id: "once" }), "already-exists", /slowAdd/);
  },
  async "the state holds rich values and bytes, up to the limit"(counters, address) {
    const value = new Map<string, unknown>([
      ["at", new Date(7)],
      ["bytes", Uint8Array.of(1, 2)],
      ["big", 2n ** 70n],
    ]);
    await counters(address).keep(value);
    equal((await counters(address).read()).kept, value);
    await counters(address).keep("x".repeat(3_000_000));
    equal(((await counters(address).read()).kept as string).length, 3_000_000);
  },
  async "a deleted state starts anew, and its calls still apply once"(counters, address) {
    await counters(address).add(5, { id: "before" });
    await counters(address).remove();
    equal([await counters(address).add(5, { id: "before" }), await counters(address).add(1)], [5, 1]);
  },
  async "a watcher sees each change without holding the lock"(counters, address) {
    const room = counters(address);
    const states = room.watch.stream();
    const total = async () => (await states.next()).value.total;
    equal(await total(), 0);
    await room.add(3);
    equal(await total(), 3);
    await fails(room.addAndFail(1), "aborted");
    await room.read();
    await room.remove();
    equal(await total(), 0);
    await states.return?.();
  },
  async "a oneway call is applied"(counters, address) {
    await counters(address).add.send(4);
    for (let tries = 0; (await counters(address).read()).total !== 4; await sleep(10))
      ok(++tries < 500, "the total becomes 4");
  },
};

export const entityCases = Object.keys(cases);

/** Runs one case against a Dest that leads to a home of `counter`. */
export function runEntityCase(name: string, dest: Dest): Promise<void> {
  return cases[name](client<typeof counter>("counter", dest), unique());
}
