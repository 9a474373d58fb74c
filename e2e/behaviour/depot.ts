import { DispatchError } from "isodispatch";
import { thriftService } from "isodispatch/thrift";
import { Depot } from "../thrift/depot_thrift.ts";

const notes = new Set<string | undefined>();

/** The Go peer has the same service. */
export const depot = thriftService("gopeer", Depot, {
  ping: () => "pong",
  echo: ({ crate }) => crate,
  fail({ how }, ctx) {
    if (how === "missing") throw ctx.fail("Missing", { message: "no such crate", tries: 3n });
    if (how === "refused") throw ctx.fail("Refused", { level: 2 });
    if (how === "coded") throw new DispatchError("aborted", "why");
  },
  header({ name = "" }, ctx) {
    ctx.responseHeaders.set("x-answer", "seen");
    return ctx.call.headers.get(name) ?? "";
  },
  hang: (_, ctx) => ctx.race(new Promise<void>(() => {})),
  note: ({ key }) => void notes.add(key),
  noted: ({ key }) => notes.has(key),
});
