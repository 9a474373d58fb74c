import { gzip } from "isodispatch/compression";
import { connectOutbound } from "isodispatch/connect";
import { protoClient } from "isodispatch/protobuf";
import { collect } from "../behaviour/check.ts";
import { protoCases } from "../behaviour/proto-cases.ts";
import { Store } from "../proto/store_pb.ts";

async function callServers(ours: string, stock: string, protocol: "connect" | "grpc-web") {
  for (const run of Object.values(protoCases)) {
    await run(undefined, connectOutbound({ url: ours, protocol, compressor: gzip, descriptors: [Store] }));
  }
  let seen: string;
  await protoClient("store", Store, connectOutbound({ url: ours, protocol, headers: { token: "é" } })).get(
    {},
    { baggage: { user: "ada" }, onHeaders: (headers) => (seen = headers.get("seen")) },
  );
  const api = protoClient("store", Store, connectOutbound({ url: stock, protocol }));
  return [seen, (await api.get({ key: "k" })).key, (await collect(api.list.stream({ count: 2n }))).length];
}

Object.assign(globalThis, { callServers });
