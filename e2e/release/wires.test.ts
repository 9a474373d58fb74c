// The release's own behaviour suite, with one end on the release and the other on today's package.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { root } from "../harness/bundle.ts";
import { bothWays, describeReleases, type Side } from "./sides.ts";

const load = (side: Side) =>
  side.load(
    ...["", "/fetch", "/hono", "/port", "/server", "/websocket"].map((path) => `isodispatch${path}`),
    ...["cases", "services"].map((name) => `adapters/testing/suite/${name}.ts`),
    ...["entities", "entity-cases", "proto-cases", "proto-service"].map((name) => `e2e/behaviour/${name}.ts`),
    "e2e/formats/wire.ts",
  );

async function listen(server, dest) {
  const inbound = server.httpInbound({ port: 0, heartbeat: 500, batches: server.acceptBatches(), websocket: {} });
  await inbound.start(dest);
  return inbound;
}

const overHttp = (outbound) => async (caller, server, dest) => {
  const inbound = await listen(server, dest);
  return { inbound, outbound: outbound(caller, inbound.url) };
};

/** How each transport joins a caller to a Dest of the server, and the conversations of e2e/formats that it carries. */
const transports = {
  fetch: {
    connect: overHttp((caller, url) => caller.fetchOutbound({ url })),
    conversations: ["http-call", "http-stream"],
  },
  "batched fetch": {
    connect: overHttp((caller, url) => caller.batchingFetchOutbound({ url })),
    conversations: ["http-batch"],
  },
  WebSocket: {
    connect: overHttp((caller, url) => caller.websocketOutbound({ url: url.replace("http", "ws") })),
    conversations: ["frames"],
    streamsInput: true,
  },
  "a port": {
    async connect(caller, server, dest) {
      const { port1, port2 } = new MessageChannel();
      const inbound = server.portInbound(port2);
      await inbound.start(dest);
      return { inbound, outbound: caller.portOutbound(port1) };
    },
    conversations: ["frames"],
    streamsInput: true,
  },
};

async function disconnect({ inbound, outbound }): Promise<void> {
  await outbound.stop?.();
  await inbound.stop();
}

describeReleases("the wires", async (sides) => {
  const loaded = { old: await load(sides.old), new: await load(sides.new) };

  test("the sides are the release's package and today's", () => {
    expect(sides.old.resolve("isodispatch")).toBe(sides.old.path("dist/src/index.js"));
    expect(sides.new.resolve("isodispatch")).toBe(`${root}dist/src/index.js`);
    const madeBy = (age) => loaded[age].suiteDispatcher().constructor;
    expect([madeBy("old"), madeBy("new")]).toEqual([loaded.old.Dispatcher, loaded.new.Dispatcher]);
    expect(madeBy("old")).not.toBe(madeBy("new"));
  });

  describe.each(bothWays)("%s client, %s server", (callerAge, serverAge) => {
    const [caller, server] = [loaded[callerAge], loaded[serverAge]];

    describe.each(Object.entries(transports))("over %s", (_, { connect, conversations, streamsInput }) => {
      let link: { inbound; outbound };
      beforeAll(async () => {
        link = await connect(caller, server, server.suiteDispatcher({ services: [server.store, server.counter] }));
      });
      afterAll(() => disconnect(link));

      for (const { name, needs, run } of caller.suiteCases)
        if (streamsInput || !needs.includes("client-streams")) test(name, () => run(link.outbound));
      for (const [name, run] of Object.entries({ ...caller.protoCases, ...(streamsInput && caller.protoInputCases) }))
        test(name, () => run(caller.client("suite", link.outbound), link.outbound));
      for (const name of caller.entityCases) test(name, () => caller.runEntityCase(name, link.outbound));

      test.each(conversations)("every field and kind of value arrives: %s", async (name) => {
        const { dispatcher, seen } = server.callee();
        const link = await connect(caller, server, dispatcher);
        onTestFinished(() => disconnect(link));
        const conversation = caller.conversations[name];
        expect(await conversation.run(link.outbound)).toEqual(await conversation.results());
        // A real server also sees the user agent among the headers.
        await expect.poll(seen).toMatchObject(conversation.seen);
      });
    });

    test("values, addresses and errors travel by GET", async () => {
      const { DispatchError, Dispatcher, procedure, service } = server;
      const price = procedure({ readOnly: true }, (sku, { call }) => {
        if (sku === "gone") throw new DispatchError("not-found", "é gone", { data: new Date(1) });
        return { sku, address: call.address };
      });
      const inbound = await listen(server, new Dispatcher({ name: "shop", services: [service("shop", { price })] }));
      onTestFinished(() => inbound.stop());
      const methods = [];
      const noted = (url, init) => methods.push(init.method) && fetch(url, init);
      const outbound = caller.fetchOutbound({ url: inbound.url, fetch: caller.viaGet(["shop.price"], noted) });
      const api = caller.client("shop", outbound);
      const sku = new Set(["a&b=+é"]);
      expect(await api.price(sku, { address: "é/7" })).toEqual({ sku, address: "é/7" });
      expect(await caller.jsonClient("shop", outbound).price("plain")).toEqual({ sku: "plain" });
      await expect(api.price("gone")).rejects.toMatchObject({
        code: "not-found",
        message: "é gone",
        data: new Date(1),
      });
      expect(methods).toEqual(["GET", "GET", "GET"]);
    });
  });
});
