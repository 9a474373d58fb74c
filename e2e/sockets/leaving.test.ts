// What holds a call back before it leaves: its headers, and its connection.
import { AsyncLocalStorage } from "node:async_hooks";
import { client, DispatchError, openChannel, service } from "isodispatch";
import { describe, expect, test } from "vitest";
import { coded, tick } from "../../src/test-support.ts";
import { dial, serve, startLink, type Transport, transports } from "./setup.ts";

const never = () => new Promise(() => {});
const stuck = expect.objectContaining({
  code: "deadline-exceeded",
  cause: coded("unavailable", /./, "not-delivered"),
});

function accounts() {
  const arrivals = [];
  const auth = service("auth", {
    renew: () => "fresh",
    token: (_: undefined, ctx) => ctx.call.headers.get("token"),
    note: (name: unknown) => void arrivals.push(name),
    hang: (_: undefined, ctx) => ctx.race(never()),
  });
  return { auth, arrivals };
}

async function connect(way: Transport, options: object, serverOptions = {}) {
  const { auth, arrivals } = accounts();
  const { address } = await serve(way, [auth], serverOptions);
  return { api: client("auth", dial(way, address, options), { timeout: 10_000 }), arrivals, address };
}

describe.each(Object.keys(transports) as Transport[])("%s", (way) => {
  test("headers runs in each call's own async context", async () => {
    const user = new AsyncLocalStorage<string>();
    const { api } = await connect(way, { headers: () => ({ token: user.getStore() }) });
    const names = ["Ada", "Bo", "Cy"];
    for (const _ of ["connecting", "open"])
      expect(await Promise.all(names.map((name) => user.run(name, () => api.token())))).toEqual(names);
  });

  test.each(["at once", "later"])("headers may call through its own outbound, %s", async (when) => {
    let isRenewing = false;
    let renewal: Promise<string> | undefined;
    const renew = async () => {
      if (when === "later") await tick(10);
      isRenewing = true;
      return api.renew().finally(() => (isRenewing = false));
    };
    const headers = async () => (isRenewing ? {} : { token: await (renewal ??= renew()) });
    const { api } = await connect(way, { headers });
    expect(await api.token()).toBe("fresh");
  });

  test("headers that hang hold up no other call for long, and explain their own call's deadline", async () => {
    let asked = 0;
    const { api } = await connect(way, { headers: () => ([2, 4].includes(++asked) ? never() : {}) });
    await api.renew();
    api.token(undefined, { timeout: 60_000 }).catch(() => {});
    expect(await api.renew()).toBe("fresh");
    await expect(api.token(undefined, { timeout: 50 })).rejects.toEqual(stuck);
  });

  test("headers that throw give not-delivered", async () => {
    const { api } = await connect(way, { headers: () => Promise.reject(new DispatchError("unauthenticated", "out")) });
    await expect(api.token()).rejects.toEqual(coded("unauthenticated", /^out$/, "not-delivered"));
  });

  test("a deadline says that the call never left during the first attempt to connect, and only then", async () => {
    const { api, address } = await connect(way, {});
    await api.renew();
    expect((await api.hang(undefined, { timeout: 50 }).catch((error) => error)).cause).toBeUndefined();
    const link = await startLink(address);
    link.isSilent = true;
    const cutOff = client("auth", dial(way, link.address));
    for (const timeout of [200, 20, 20, 20]) await expect(cutOff.token(undefined, { timeout })).rejects.toEqual(stuck);
  });
});

test("so it does on a channel whose other end has not answered", async () => {
  const silent = openChannel({ send() {}, receive() {}, close() {} });
  await expect(client("auth", silent).token(undefined, { timeout: 20 })).rejects.toEqual(stuck);
});

describe("on a WebSocket", () => {
  test("calls keep their order though their headers come in another", async () => {
    const gates = [];
    const headers = () =>
      new Promise((resolve) => {
        if (gates.push(resolve) === 5) for (const open of gates.toReversed()) open({});
      });
    const { api, arrivals } = await connect("WebSocket", { headers });
    await Promise.all([0, 1, 2, 3, 4].map((n) => api.note(n)));
    expect(arrivals).toEqual([0, 1, 2, 3, 4]);
  });

  test("calls that are overtaken keep their order among themselves", async () => {
    const gates = [];
    const headers = () => (gates.length < 2 ? new Promise((resolve) => gates.push(resolve)) : {});
    const { api, arrivals } = await connect("WebSocket", { headers });
    const slow = [api.note("first"), api.note("second")];
    await api.note("third");
    for (const open of gates.toReversed()) open({});
    await Promise.all(slow);
    expect(arrivals).toEqual(["third", "first", "second"]);
  });

  test("a url function that throws is asked again, unless it refuses or calls should fail fast", async () => {
    const failing = (error: Error, options = {}) =>
      client("auth", dial("WebSocket", "", { url: () => Promise.reject(error), ...options }));
    await expect(failing(new Error("offline")).token(undefined, { timeout: 300 })).rejects.toEqual(stuck);
    await expect(failing(new Error("offline"), { failFast: true }).token()).rejects.toEqual(
      coded("unavailable", /offline/, "not-delivered"),
    );
    await expect(failing(new DispatchError("unauthenticated", "out", { reason: "x" })).token()).rejects.toEqual(
      coded("unauthenticated", /^out$/, "not-delivered"),
    );
  });

  test("a call that is too long for the server fails by itself, and those behind it were not delivered", async () => {
    const { api } = await connect("WebSocket", {}, { limits: { maxMessageBytes: 1000 } });
    const [long, next] = await Promise.allSettled([api.note("x".repeat(2_000_000)), api.note("next")]);
    expect([long.reason, long.reason.reason]).toEqual([coded("unavailable", /maxMessageBytes/), undefined]);
    expect(next.reason).toEqual(coded("unavailable", /./, "not-delivered"));
  });

  test("what onConnect refuses was not delivered", async () => {
    const onConnect = () => Promise.reject(new DispatchError("permission-denied", "no"));
    const { api } = await connect("WebSocket", {}, { onConnect });
    await expect(api.token()).rejects.toEqual(coded("permission-denied", /^no$/, "not-delivered"));
  });
});
