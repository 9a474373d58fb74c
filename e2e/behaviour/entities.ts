// The one entity that every home runs.
import { DispatchError, entity, procedure } from "isodispatch";

const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export const counter = entity(
  "counter",
  { state: () => ({ total: 0, kept: undefined as unknown }) },
  {
    add: (by: number, ctx) => (ctx.state.total += by),
    async slowAdd(ms: number, ctx) {
      const { total } = ctx.state;
      await sleep(ms);
      ctx.state.total = total + 1;
      ctx.responseHeaders.set("x-before", String(total));
      return ctx.state.total;
    },
    addAndFail(by: number, ctx) {
      ctx.state.total += by;
      throw new DispatchError("aborted", "changed my mind");
    },
    keep(value: unknown, ctx) {
      ctx.state.kept = value;
    },
    take(_: undefined, ctx) {
      const { kept } = ctx.state;
      ctx.state.kept = undefined;
      return kept;
    },
    read: procedure({ idempotent: true }, (_, ctx) => ({ ...ctx.state, address: ctx.address })),
    remove: (_: undefined, ctx) => ctx.deleteState(),
  },
);
