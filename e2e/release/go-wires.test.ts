// What Go needs on its wires must change nothing between a release and today's package.
import { describe, expect, onTestFinished, test } from "vitest";
import { bothWays, describeReleases, type Side } from "./sides.ts";

const load = (side: Side) =>
  side.load(
    ...["", "/fetch", "/grpc", "/server", "/tchannel", "/thrift"].map((path) => `isodispatch${path}`),
    "e2e/behaviour/depot.ts",
    "e2e/thrift/depot_thrift.ts",
  );

describeReleases("Go's wires", async (sides) => {
  const loaded = { old: await load(sides.old), new: await load(sides.new) };

  describe.each(bothWays)("%s client, %s server", (callerAge, serverAge) => {
    const [caller, server] = [loaded[callerAge], loaded[serverAge]];

    test.each([
      ["http", "fetch"],
      ["grpc", "grpc"],
      ["tchannel", "tchannel"],
    ])("errors, baggage and a trace id arrive over %s", async (serves, calls) => {
      const seen = (_, { baggage, call }) => [Object.fromEntries(baggage), call.headers.get("uber-trace-id")];
      const inbound = server[`${serves}Inbound`]({ port: 0 });
      const services = [server.depot, server.service("plain", { seen })];
      await inbound.start(new server.Dispatcher({ name: "app", services }));
      const outbound = caller[`${calls}Outbound`](
        calls === "fetch" ? { url: inbound.url } : { address: inbound.address },
      );
      onTestFinished(async () => {
        await outbound.stop?.();
        await inbound.stop();
      });

      const [plain, depot] = [
        caller.jsonClient("plain", outbound),
        caller.thriftClient("gopeer", caller.Depot, outbound),
      ];
      const [baggage, trace] = [
        { tenant: "é 1+1", long: "x".repeat(6000) },
        "00000000000000a1:00000000000000b2:0000000000000000:1",
      ];
      expect(await plain.seen(undefined, { baggage, headers: { "uber-trace-id": trace } })).toEqual([baggage, trace]);
      await expect(plain.missing()).rejects.toMatchObject({
        code: "unimplemented",
        reason: "procedure-not-implemented",
      });
      await expect(depot.fail({ how: "coded" })).rejects.toMatchObject({ code: "aborted", message: "why" });
      await expect(depot.fail({ how: "missing" })).rejects.toMatchObject({ code: "not-found", data: { tries: 3n } });
    });
  });
});
