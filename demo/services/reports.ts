import { client, type Dest } from "isodispatch";
import { protoService } from "isodispatch/protobuf";
import type { checklist } from "./checklist.ts";
import { Reports } from "./reports_pb.ts";

/** A protobuf service that reads a list from wherever the lists live. */
export const reportsOf = (lists: Dest) =>
  protoService("reports", Reports, {
    async export({ list }, ctx) {
      // Headers go one hop, and the list must know who asks.
      const headers = { authorization: ctx.call.headers.get("authorization") ?? "" };
      const items = await client<typeof checklist>("checklist", lists)(list).read(undefined, { ctx, headers });
      const lines = items.map(({ done, text }) => `[${done ? "x" : " "}] ${text}\n`);
      return { fileName: `${list}.txt`, content: new TextEncoder().encode(lines.join("")) };
    },
  });
