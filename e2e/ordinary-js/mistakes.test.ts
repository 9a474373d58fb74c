// What a newcomer gets wrong where nothing checks the types.
import { once } from "node:events";
import { createServer } from "node:http";
import { Context, client, Dispatcher, entity, procedure, service } from "isodispatch";
import { connectOutbound } from "isodispatch/connect";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { toHono } from "isodispatch/hono";
import { portOutbound } from "isodispatch/port";
import { protoClient } from "isodispatch/protobuf";
import { websocketOutbound } from "isodispatch/websocket";
import { expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { Store } from "../proto/store_pb.ts";

const coded = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });
const same = (value) => value;
const shop = service("shop", {
  same,
  buy: procedure({ errors: { soldOut: z.string() } }, (_, ctx) => {
    ctx.fail("soldOut", "tea");
    return "bought";
  }),
});
const dispatcher = new Dispatcher({ name: "test", services: [shop] });

test.each([
  [/middleware takes an object with any of inbound/, () => new Dispatcher({ name: "a", middleware: [same] })],
  [/inbound of middleware must be an array/, () => new Dispatcher({ name: "a", middleware: { inbound: same } })],
  [/has no option "inbound"/, () => new Dispatcher({ name: "a", inbound: [] })],
  [/services of a dispatcher must be an array/, () => new Dispatcher({ name: "a", services: { shop } })],
  [/write procedure\(\{ input/, () => procedure(z.string(), same)],
  [/has no option "schema"/, () => procedure({ schema: z.string() }, same)],
  [/input of a procedure must be a Standard Schema/, () => procedure({ input: { a: z.string() } }, same)],
  [/has no option "migration"/, () => entity("a", { state: () => 0, migration: same }, {})],
  [/a client needs a Dest/, () => client("shop", "http://shop.test")],
  [/needs the name of its service/, () => client(shop, dispatcher)],
  [/toHono needs a Dest/, () => toHono(shop)],
])("setting up fails with %s", (message, setUp) => expect(setUp).toThrow(coded("invalid-argument", message)));

test("a second argument is refused", () =>
  expect(client("shop", dispatcher).same(1, 2)).rejects.toEqual(coded("invalid-argument", /takes one argument/)));

test("ctx.fail fails the call even without throw", () =>
  expect(client("shop", dispatcher).buy()).rejects.toMatchObject({ reason: "soldOut", data: "tea" }));

test.each([
  ["/rpc", /must start with/],
  ["localhost:8080", /must start with/],
  ["ws://127.0.0.1", /must start with/],
  ["http://127.0.0.1:99999", /malformed host or port/],
  ["http://ada:secret@127.0.0.1:1", /must not hold a user or password/],
])("the url %s is not taken for a network failure, and shows no secret", async (url, why) => {
  for (const create of [fetchOutbound, batchingFetchOutbound, connectOutbound]) {
    const outbound = create({ url: `${url}?key=secret` });
    const error = await protoClient("store", Store, outbound).get({}).catch(same);
    expect(error).toEqual(coded("invalid-argument", why));
    expect(JSON.stringify([error.message, outbound.inspect?.()])).not.toContain("secret");
  }
});

test("a WebSocket's url shows no secret, whether it is refused or inspected", () => {
  expect(() => websocketOutbound({ url: "127.0.0.1/ws?ticket=secret" })).toThrow(
    coded("invalid-argument", /^"127.0.0.1\/ws" is not/),
  );
  expect(websocketOutbound({ url: "ws://ada:secret@127.0.0.1/@ws?to=a@secret#secret" }).inspect().endpoint).toBe(
    "ws://127.0.0.1/@ws",
  );
});

async function serveStatus(status: number): Promise<string> {
  const server = createServer((_, response) => response.writeHead(status).end()).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/wrong`;
}

test("a wrong path is named, without its query", async () => {
  const api = client("shop", fetchOutbound({ url: `${await serveStatus(404)}?key=secret` }));
  await expect(api.same(1)).rejects.toEqual(coded("not-found", /\(from http:.*\/wrong\)$/));
});

test("a deadline says what the call was waiting for", async () => {
  const url = await serveStatus(503);
  const { port1 } = new MessageChannel();
  const [socket, port] = [websocketOutbound({ url }), portOutbound(port1)];
  onTestFinished(() => [socket.stop(), port.stop(), port1.close()]);
  const timeout = 2000;
  const errors = await Promise.all(
    [
      client("shop", socket).same(1, { timeout }),
      client("shop", port).same(1, { ctx: new Context({ timeout }) }),
      client("shop", fetchOutbound({ url })).same.stream(1, { timeout, resume: true }).next(),
    ].map((call) => call.catch(same)),
  );
  expect(errors).toEqual(
    [/WebSocket has not connected/, /has its dispatcher started/, /HTTP 503/].map((why) =>
      coded("deadline-exceeded", why),
    ),
  );
});
