// When an outbound's socket closes, short of a fault: while it is idle, and when asked.
import { client, service } from "isodispatch";
import { websocketOutbound } from "isodispatch/websocket";
import { expect, test } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { dial, serve } from "./setup.ts";

const idleTimeout = 40;
const calm = service("calm", {
  echo: (text: string) => text,
  async *open(_: undefined, ctx) {
    yield "first";
    await ctx.race(new Promise(() => {}));
  },
});

async function connect(options: object) {
  const connections = { opened: 0, closed: 0 };
  function onConnect({ closed }) {
    connections.opened++;
    void closed.then(() => connections.closed++);
  }
  const { address, dispatcher } = await serve("WebSocket", [calm], { onConnect });
  const socket = dial("WebSocket", address, { ...options, serve: options.serve && dispatcher });
  return { api: client("calm", socket), socket, connections };
}

test("an idle socket closes, and the next call opens another", async () => {
  const { api, socket, connections } = await connect({ idleTimeout, headers: { token: "t" } });
  for (const count of [1, 2]) {
    expect(await api.echo("hi")).toBe("hi");
    await expect.poll(() => connections.closed >= count && connections.closed === connections.opened).toBe(true);
    expect(socket.state).toBe("idle");
  }
});

test("a quiet stream keeps its socket, until it ends", async () => {
  const { api, connections } = await connect({ idleTimeout });
  const stream = api.open.stream();
  await stream.next();
  const before = { ...connections };
  await tick(idleTimeout * 5);
  expect(connections).toEqual(before);
  await stream.return();
  await expect.poll(() => connections.closed).toBe(before.opened);
});

test.each([{}, { idleTimeout, serve: true }])("with %o, it stays open", async (options) => {
  const { api, connections } = await connect(options);
  await api.echo("hi");
  await tick(idleTimeout * 5);
  expect(connections).toEqual({ opened: 1, closed: 0 });
});

test.each([0, -1, Number.NaN, "soon"])("an idleTimeout of %s is refused", (idleTimeout) => {
  expect(() => websocketOutbound({ url: "ws://127.0.0.1", idleTimeout })).toThrow(
    coded("invalid-argument", /idleTimeout/),
  );
});

test("reconnect ends what is open, and the next call has a new socket", async () => {
  const { api, socket, connections } = await connect({});
  socket.reconnect();
  const stream = api.open.stream();
  await stream.next();
  socket.reconnect();
  await expect(stream.next()).rejects.toMatchObject({ code: "unavailable" });
  expect(await api.echo("hi")).toBe("hi");
  await expect.poll(() => connections).toEqual({ opened: 2, closed: 1 });
});
