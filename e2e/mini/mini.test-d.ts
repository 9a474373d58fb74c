import { Context } from "isodispatch";
import { client, jsonClient } from "isodispatch/mini";
import { queries } from "isodispatch/tanstack-query";
import { expectTypeOf } from "vitest";
import type { counter } from "../behaviour/entities.ts";
import type { suite } from "../behaviour/services.ts";

const api = client<typeof suite>("suite", { url: "/rpc" });
const plain = jsonClient<typeof suite>("suite", { url: "/rpc", headers: () => ({ authorization: "a" }) });
const rooms = client<typeof counter>("counter", { url: "/rpc" });

expectTypeOf(await api.big(1, { timeout: 1 })).toEqualTypeOf<string>();
expectTypeOf(await rooms("a").add(1, { id: "once" })).toEqualTypeOf<number>();
for await (const n of api.count.stream(1, { lastEventId: "1" })) expectTypeOf(n).toEqualTypeOf<number>();

declare const error: unknown;
if (api.order.isError(error, "soldOut")) expectTypeOf(error.data.until).toEqualTypeOf<Date>();
if (plain.order.isError(error, "soldOut")) expectTypeOf(error.data.until).toEqualTypeOf<string>();

expectTypeOf(queries("counter", rooms)("a").add.mutationOptions().mutationFn).returns.resolves.toEqualTypeOf<number>();
expectTypeOf(queries("suite", api).big.queryOptions(1).queryFn).returns.resolves.toEqualTypeOf<string>();
expectTypeOf(queries("suite", api).count.streamedOptions(1).queryFn).returns.resolves.toEqualTypeOf<number[]>();

// @ts-expect-error: the argument has another type
api.big("1");
// @ts-expect-error: a stream is no unary call
api.count(1);
// @ts-expect-error: no such error is declared
api.order.isError(error, "other");
// @ts-expect-error: only the full client resumes
api.count.stream(1, { resume: true });
// @ts-expect-error: only the full client has contexts
api.nothing(undefined, { ctx: new Context() });
// @ts-expect-error: only the full client has limits
client("suite", { url: "/rpc", limits: {} });
