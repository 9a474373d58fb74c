// The entity of the runs on stores. Its counts and sums show a call or a message that was lost or doubled.
import { client, collection, DispatchError, entity, procedure } from "isodispatch";
import { gate, keepIds } from "./support.ts";

export const newTally = () => ({ total: 0, sum: 0, heard: 0, heardSum: 0 });

function add(n: number, ctx): number {
  ctx.state.sum += n;
  if (n % 10 === 0) ctx.collections.recent.set(String(ctx.state.total % 50), n);
  return ++ctx.state.total;
}

export const tally = entity(
  "tally",
  { state: newTally, collections: { recent: collection<number>(), kept: collection<unknown[]>() }, keepIds },
  {
    add,
    refuse(n: number, ctx) {
      add(n, ctx);
      throw new DispatchError("not-found", `no ${n}`);
    },
    async tell({ n, to, after }: { n: number; to: string; after: number }, ctx) {
      await client("tally", after ? ctx.outbox.after(after) : ctx.outbox)(to).hear.send(n);
    },
    hear(n: number, { state }) {
      state.heard++;
      state.heardSum += n;
    },
    async keep(rows: unknown[], ctx) {
      await gate.passed();
      ctx.collections.kept.set("rows", rows);
      return ++ctx.state.total;
    },
    remove: (_: undefined, ctx) => ctx.deleteState(),
    recent: procedure({ readOnly: true }, (_, ctx) => ctx.collections.recent.list({ limit: 10 })),
    read: procedure({ readOnly: true }, async (_, ctx) => {
      const { waiting, dead } = await ctx.outbox.status();
      return { ...ctx.state, waiting, dead };
    }),
  },
);
