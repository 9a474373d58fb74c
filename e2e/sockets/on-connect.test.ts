import { setTimeout as sleep } from "node:timers/promises";
import { client, contextKey, DispatchError, Dispatcher, service } from "isodispatch";
import { httpInbound } from "isodispatch/server";
import { websocketOutbound } from "isodispatch/websocket";
import { describe, expect, onTestFinished, test, vi } from "vitest";

const user = contextKey<string>("user");

async function serveWith(onConnect) {
  const ran = [];
  const inbound = httpInbound({ port: 0, websocket: { onConnect } });
  const app = service("app", { note: (n: number, ctx) => ran.push(`${n} ${ctx.get(user)}`) });
  const dispatcher = new Dispatcher({ name: "server", services: [app], inbounds: [inbound] });
  await dispatcher.start();
  const ended = Promise.withResolvers();
  const outbound = websocketOutbound({
    url: inbound.url,
    serve: new Dispatcher({ name: "page", services: [service("page", { echo() {} })] }),
    onState(state, error) {
      if (state !== "idle") return;
      ended.resolve(error);
      // With `serve`, it would dial again and run onConnect once more.
      outbound.stop();
    },
  });
  onTestFinished(() => {
    outbound.stop();
    return dispatcher.stop();
  });
  return { ran, ended: ended.promise, api: client<typeof app>("app", outbound) };
}

test("calls wait for onConnect, keep their order and see what it set", async () => {
  const { api, ran } = await serveWith((_, ctx) => sleep(200).then(() => void ctx.set(user, "Ada")));
  await Promise.all([api.note(1), api.note.stream(2).next(), api.note(3)]);
  await api.note(4);
  expect(ran).toEqual(["1 Ada", "2 Ada", "3 Ada", "4 Ada"]);
});

test("a call that expires while it waits never runs", async () => {
  const gate = Promise.withResolvers<void>();
  const { api, ran } = await serveWith(() => gate.promise);
  await expect(api.note(1, { timeout: 200 })).rejects.toMatchObject({ code: "deadline-exceeded" });
  await sleep(500);
  gate.resolve();
  await api.note(2);
  expect(ran).toEqual(["2 undefined"]);
});

const signIn = new DispatchError("unauthenticated", "sign in first", { reason: "no-ticket" });

describe.each([
  ["at once", () => {}],
  // The second answer follows whatever the client sent as its handshake ended.
  ["after a call has arrived", (page) => page.echo().then(() => page.echo())],
])("when onConnect throws %s", (_, before) => {
  test.each([
    [signIn, { code: "unauthenticated", message: "sign in first", reason: "no-ticket" }, 0],
    [new Error("a secret"), { code: "unknown", message: "the server's onConnect threw; its console has the cause" }, 1],
  ])("calls fail for %s, none runs, and the socket closes", async (error, expected, logged) => {
    const log = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const { api, ran, ended } = await serveWith(async (connection) => {
      await before(client("page", connection));
      throw error;
    });
    const calls = [api.note(1), api.note.send(2), api.note.stream(3).next()];
    await Promise.all(calls.map((call) => expect(call).rejects.toMatchObject(expected)));
    expect(await ended).toMatchObject(expected);
    expect([ran, log.mock.calls.length]).toEqual([[], logged]);
  });
});
