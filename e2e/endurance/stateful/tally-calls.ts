// The mix of calls on tallies, and what each tally must hold after them.
import assert from "node:assert/strict";
import { client, type Dest } from "isodispatch";
import { held, inFlight, Once, patient, period, rowsOf, settles, type shutHere, tick } from "./support.ts";
import { newTally, type tally } from "./tally.ts";

interface Home {
  addresses: number;
  width: number;
  destOf(address: string): Dest;
  /** A second way to the same tallies. Without one, that call of the mix makes and deletes a new address. */
  otherWay?: Dest;
  shut?: typeof shutHere;
}

export function tallyCalls({ addresses, width, destOf, otherWay, shut }: Home) {
  const apiOf = (address: string, dest = destOf(address)) => client<typeof tally>("tally", dest, patient)(address);
  const books = Array.from({ length: addresses }, (_, at) => {
    const address = `t${at}`;
    return { address, api: apiOf(address), totals: new Once(1), planned: newTally() };
  });
  type Book = (typeof books)[number];
  const outcomes: Record<string, number> = {};

  async function added({ planned, totals }: Book, n: number, reply: Promise<number>) {
    totals.take(await reply);
    planned.total++;
    planned.sum += n;
  }

  async function tell({ api }: Book, n: number, { address, planned }: Book, after: number) {
    await api.tell({ n, to: address, after });
    planned.heard++;
    planned.heardSum += n;
  }

  const specials = Object.entries<(book: Book, n: number) => Promise<unknown>>({
    refused: ({ api }, n) => assert.rejects(api.refuse(n), { code: "not-found" }),
    async repeated(book, n) {
      const [first, second] = [0, 1].map(() => book.api.add(n, { id: `call-${n}` }));
      await added(book, n, first);
      assert.equal(await second, await first);
    },
    async cancelled(book, n) {
      const controller = new AbortController();
      const first = book.api.add(n, { id: `call-${n}`, signal: controller.signal });
      controller.abort();
      await assert.rejects(first, { code: "cancelled" });
      await added(book, n, book.api.add(n, { id: `call-${n}` }));
    },
    message: (book, n) => tell(book, n, books[(n + 1) % addresses], 0),
    timer: (book, n) => tell(book, n, book, 20),
    async watched({ api, planned }) {
      const least = planned.total;
      for await (const { total } of api.watch.stream()) return assert.ok(total >= least);
      assert.fail("a watch ended");
    },
    async listed({ api }) {
      for (const { value } of await api.recent()) assert.equal(value % 10, 0);
    },
    async elsewhere(book, n) {
      if (otherWay) return added(book, n, apiOf(book.address, otherWay).add(n));
      const passing = apiOf(`passing-${n}`);
      assert.equal(await passing.add(n), 1);
      await passing.remove();
    },
  });
  const plain = ["added", (book: Book, n: number) => added(book, n, book.api.add(n))] as const;

  return {
    outcomes,
    call: (from: number, to: number) =>
      inFlight(width, from, to, async (n) => {
        const [name, run] = specials[n % period] ?? plain;
        await run(books[n % addresses], n);
        tick(outcomes, name);
      }),
    async rest() {
      for (const { api, planned, totals } of books) {
        assert.equal(totals.next, planned.total + 1);
        await settles(async () => assert.deepEqual(await api.read(), { ...planned, waiting: 0, dead: 0 }));
      }
    },
    async burst(count: number, rows: number, atPeak?: () => Promise<void>) {
      const [book] = books;
      const keep = () => added(book, 0, book.api.keep(rowsOf(rows)));
      await held(() => Promise.all(Array.from({ length: count }, keep)), atPeak, shut);
    },
  };
}
