import { type Dest, withMiddleware } from "isodispatch";
import { batchingFetchOutbound } from "isodispatch/fetch";
import { websocketOutbound } from "isodispatch/websocket";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocket as NodeSocket } from "ws";
import { coded } from "../../src/test-support.ts";
import { eventually, unique } from "../behaviour/check.ts";
import { useHome } from "./home.ts";

const { url, get, byFetch, log, nodes } = useHome();

describe("where a message goes", () => {
  const path = "/inbound/outbound/inbound";

  test.each([
    ["to its own address stays in process", "node", true, expect.not.stringMatching("http")],
    ["to another service at its own address does too", "brief", true, expect.not.stringMatching("http")],
    ["to another address goes to that object", "node", false, "http"],
  ])("one %s, through both kinds of middleware", async (_, service, isOwn, transport) => {
    const from = unique();
    const to = isOwn ? from : unique();
    await nodes()(from).send({ to, service });
    await expect.poll(() => log(to)).toEqual([{ service, transport, path, greeting: "hello" }]);
  });

  test("one to another class goes by its outbound", async () => {
    const address = unique();
    await nodes()(address).send({ to: address, service: "far" });
    await expect.poll(() => log(address)).toMatchObject([{ service: "far", transport: "http" }]);
  });

  test("one to a service that has no outbound fails the call", async () => {
    await expect(nodes()(unique()).send({ to: "a", service: "nowhere" })).rejects.toEqual(
      coded("not-found", /no outbound or service "nowhere"/),
    );
  });

  test("a class that finds no namespace of its own says so", async () => {
    const address = unique();
    await nodes(byFetch("/nameless"))(address).send({ to: "another" });
    await expect
      .poll(async () => String(await log("another")))
      .toMatch(/cannot reach "node".*bindings or exports; bind it/);
  });
});

describe("no caller can pose as an outbox", () => {
  const address = unique();
  let real: { headers: Record<string, string>; cf: object };

  beforeAll(async () => {
    await nodes()(unique()).send({ to: address });
    await eventually(async () => (await log(address)).length, 1);
    const { headers, cf } = await get(`/delivery/${address}`);
    real = { headers: Object.fromEntries(headers.filter(([name]) => name !== "content-length")), cf };
  });

  /** With every header, baggage entry and id that the real delivery had, and with the mark's name and value too. */
  function posing(dest: Dest): Dest {
    return withMiddleware(dest, [
      (next) => (ctx, message) => {
        for (const entry of real.headers.baggage.split(",")) {
          const [name, value] = entry.split("=");
          ctx.baggage.set(name, decodeURIComponent(value));
        }
        for (const [name, value] of Object.entries(real.cf)) ctx.baggage.set(name, value);
        for (const [name, value] of Object.entries({ ...real.headers, ...real.cf }))
          if (/^rpc-header-|^isodispatch/.test(name)) message.headers.set(name.replace("rpc-header-", ""), value);
        return next(ctx, { ...message, id: real.headers["rpc-call-id"], caller: real.headers["rpc-caller"] });
      },
    ]);
  }

  function bySocket(path: string): Dest {
    class WithHeaders extends NodeSocket {
      constructor(to: string) {
        super(to, { headers: { ...real.headers, ...real.cf } });
      }
    }
    const socket = websocketOutbound({ url: url(path), WebSocket: WithHeaders });
    onTestFinished(() => socket.stop());
    return socket;
  }

  test.each<[string, () => Dest]>([
    ["fetch and mount", () => byFetch()],
    ["fetch with no dispatcher", () => byFetch("/bare")],
    ["a batch", () => batchingFetchOutbound({ url: url("/rpc") })],
    ["the Worker's socket", () => bySocket("/ws")],
    ["the object's socket", () => bySocket(`/object/${address}`)],
    ["a request that is forwarded whole", () => byFetch(`/raw/${address}`)],
    ["an upgrade that is forwarded whole", () => bySocket(`/raw/${address}`)],
  ])("by %s", async (_, connect) => {
    const room = nodes(posing(connect()))(address);
    const calls = [room.receive(), room.receive.send(), room.receive.stream().next()];
    for (const outcome of await Promise.allSettled(calls))
      expect(outcome).toEqual({ status: "rejected", reason: coded("permission-denied", /outbox/) });
    expect(await log(address)).toHaveLength(1);
  });

  test.each(["/rpc", "/bare", "/raw/"])("by the very request of a delivery, sent to %s", async (path) => {
    const to = url(path.replace(/\/$/, `/${address}`));
    const headers = { ...real.headers, ...real.cf, cf: JSON.stringify(real.cf) };
    const response = await fetch(`${to}?${new URLSearchParams(real.cf)}`, { method: "POST", headers, body: "{}" });
    expect(response.headers.get("rpc-error-code")).toBe("permission-denied");
  });

  test.each(["receive", "call", "send", "setOwnAlarm", "onOwnAlarm"])("by Workers RPC to %s", async (method) => {
    expect(await get(`/by-rpc/${address}/${method}`)).toMatch(/does not support RPC/);
    expect(await log(address)).toHaveLength(1);
  });

  test("by a development server's header for cf, with the mark of another object", async () => {
    const other = unique();
    const send = (name: string) => {
      const headers = { ...real.headers, "rpc-shard-key": name, "mf-cf-blob": JSON.stringify(real.cf) };
      return fetch(url(`/raw/${name}`), { method: "POST", headers, body: "{}" });
    };
    expect((await send(other)).headers.get("rpc-error-code")).toBe("permission-denied");
    // The header did set `cf`.
    expect((await get(`/delivery/${other}`)).cf).toEqual(real.cf);
  });
});
