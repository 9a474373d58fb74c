import { client, entity, procedure, service } from "isodispatch";
import { fake, injectFaults, testContext } from "isodispatch/testing";
import { expectTypeOf } from "vitest";
import { z } from "zod";

const shop = service("shop", {
  price: async (sku: string) => ({ sku, cents: 1 }),
  buy: procedure({ input: z.number(), errors: { soldOut: z.object({ left: z.number() }) } }, (count) => count > 0),
  async *lengths(lines: AsyncIterable<string>) {
    for await (const line of lines) yield line.length;
  },
});
const counter = entity("counter", { state: () => ({ n: 0 }) }, { add: (by: number, ctx) => ctx.state.n + by });

expectTypeOf(shop.procedures.buy(1, testContext())).toEqualTypeOf<boolean>();
expectTypeOf(testContext({ state: { n: 1 } }).state).toEqualTypeOf<{ n: number }>();
counter.methods.add(1, testContext({ state: { n: 1 } }));
// @ts-expect-error an entity's method needs a state
counter.methods.add(1, testContext());
// @ts-expect-error the state has another shape
counter.methods.add(1, testContext({ state: { n: "1" } }));

const dest = fake<typeof shop>("shop", {
  price: (sku) => ({ sku: sku.trim(), cents: 2 }),
  buy(count, ctx) {
    // @ts-expect-error not a declared error
    ctx.fail("closed", {});
    // @ts-expect-error not its data
    ctx.fail("soldOut", { left: "none" });
    throw ctx.fail("soldOut", { left: count });
  },
  async *lengths() {
    yield 1;
  },
});
client<typeof shop>("shop", dest);
for (const call of dest.calls) {
  if (call.procedure === "price") expectTypeOf(call.input).toEqualTypeOf<string>();
  if (call.procedure === "lengths") expectTypeOf(call.input).toEqualTypeOf<string[]>();
}
fake<typeof counter>("counter", { add: (by) => by + 1 });
// @ts-expect-error the service has no such procedure
fake<typeof shop>("shop", { refund: () => 1 });
// @ts-expect-error the result has another type
fake<typeof shop>("shop", { price: () => "free" });
// @ts-expect-error not an error code
injectFaults([{ error: "broken" }]);
