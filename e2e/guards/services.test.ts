import {
  Context,
  client,
  clients,
  contextKey,
  createMessage,
  DispatchError,
  Dispatcher,
  jsonClient,
  procedure,
  rawClient,
  rawService,
  Sink,
  service,
} from "isodispatch";
import { protoClient, protoService } from "isodispatch/protobuf";
import { thriftClient, thriftService } from "isodispatch/thrift";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { Store } from "../proto/store_pb.ts";
import { Depot } from "../thrift/depot_thrift.ts";

const signedIn = async (ctx: Context) => {
  const user = ctx.call.headers.get("user");
  if (!user) throw new DispatchError("unauthenticated", "sign in first");
  return { user };
};
const admin = (ctx: Context & { user: string }) => {
  if (ctx.user !== "root") throw new DispatchError("permission-denied", "admins only");
};
const as = (user: string) => ({ headers: { user } });
const unauthenticated = { code: "unauthenticated" };
const serving = (services, options = {}) => new Dispatcher({ name: "app", services, ...options });

test("middleware, the service's guards, the procedure's, the schema and the handler run in that order", async () => {
  const steps = [];
  const step = (name: string) => () => void steps.push(name);
  const input = z.string().refine(() => steps.push("schema"));
  const twice = step("once");
  const run = procedure({ input, use: [twice, async () => step("procedure")()] }, step("handler"));
  const inbound = [(next) => (ctx, message) => steps.push("middleware") && next(ctx, message)];
  const dest = serving([service("s", { run }, { use: [step("service"), twice] })], { middleware: { inbound } });
  await client("s", dest).run("a");
  expect(steps).toEqual(["middleware", "service", "once", "procedure", "schema", "handler"]);
});

test.each([client, jsonClient])("every kind of call is guarded, and gets what the guard gave (%#)", async (make) => {
  const seen = [];
  const account = service(
    "account",
    {
      me: (_, ctx) => ctx.user,
      note: (_, ctx) => void seen.push(ctx.user),
      async *items(_, ctx) {
        yield ctx.user;
      },
      upload: async (items: AsyncIterable<number>, ctx) => ctx.user + (await Array.fromAsync(items)),
    },
    { use: [signedIn] },
  );
  const api = make("account", serving([account]));
  const calls = [
    (options) => api.me(undefined, options),
    (options) => api.note.send(undefined, options),
    (options) => Array.fromAsync(api.items.stream(undefined, options)),
    (options) => api.upload(ReadableStream.from([1, 2]), options),
  ];
  for (const call of calls) await expect(call({})).rejects.toMatchObject(unauthenticated);
  expect(await Promise.all(calls.map((call) => call(as("ada"))))).toEqual(["ada", undefined, ["ada"], "ada1,2"]);
  await vi.waitFor(() => expect(seen).toEqual(["ada"]));
});

test("bytes, protobuf and Thrift are guarded, before a body is decoded", async () => {
  const use = [signedIn] as const;
  const refuse = (_, ctx) => Promise.reject(new DispatchError("not-found", ctx.user));
  const dest = serving([
    service("text", { get: refuse }, { use }),
    rawService("raw", { get: refuse }, { use }),
    protoService("proto", Store, new Proxy({}, { get: () => refuse }), { use }),
    thriftService("thrift", Depot, new Proxy({}, { get: () => refuse }), { use }),
  ]);
  await expect(rawClient("raw", dest).get(new Uint8Array(), as("ada"))).rejects.toThrow("ada");
  await expect(protoClient("proto", Store, dest)[Store.methods[0].localName]({}, as("ada"))).rejects.toThrow("ada");
  await expect(thriftClient("thrift", Depot, dest).header({}, as("ada"))).rejects.toThrow("ada");
  const routes = [
    ["text", "get", "json"],
    ["raw", "get", "raw"],
    ["proto", `${Store.typeName}::${Store.methods[0].name}`, "proto"],
    ["thrift", `${Depot.name}::${Depot.methods()[0].name}`, "thrift"],
  ];
  for (const [service, procedure, encoding] of routes) {
    const message = createMessage({ service, procedure, encoding, body: new Sink(Uint8Array.of(255, 255)) });
    await expect(dest.call(new Context(), message)).rejects.toMatchObject(unauthenticated);
  }
});

test("a procedure behind a wrapper, or called as a function, still runs its guards", async () => {
  const ban = procedure({ use: [admin, (ctx) => ({ by: `${ctx.user}!` })] }, (_, ctx) => ctx.by);
  const wrapped = (input, ctx) => ban(input, ctx);
  const copied = Object.assign((input, ctx) => ban(input, new Context({ parent: ctx }) as never), ban);
  const api = client("s", serving([service("s", { wrapped, copied }, { use: [signedIn] })]));
  for (const method of [api.wrapped, api.copied]) {
    await expect(method(undefined, as("ada"))).rejects.toMatchObject({ code: "permission-denied" });
    expect(await method(undefined, as("root"))).toBe("root!");
  }
});

test("a route's serve is guarded when it is wrapped", async () => {
  const inner = service("s", { run: () => 1 }, { use: [signedIn] });
  const routes = (host) => inner.routes(host).map((route) => ({ ...route, serve: (...args) => route.serve(...args) }));
  await expect(client<typeof inner>("s", serving([{ routes }])).run()).rejects.toMatchObject(unauthenticated);
});

test.each([
  [false, "returned false; throw to refuse"],
  [null, "returned null; throw to refuse"],
  [new DispatchError("permission-denied", "no"), "throw to refuse"],
  [new Response("no", { status: 401 }), "throw to refuse"],
  [{ signal: 1 }, 'returned "signal"'],
  [{ state: 1 }, 'returned "state"'],
  [JSON.parse('{ "__proto__": {} }'), 'returned "__proto__"'],
])("a guard that returns %o lets nothing through, and the error hook says why", async (given, why) => {
  const [onError, run] = [vi.fn(), vi.fn()];
  const dest = serving([service("s", { run }, { use: [() => given as never] })], { onError });
  await expect(client("s", dest).run()).rejects.toMatchObject({ code: "unknown" });
  expect(onError.mock.calls[0][0].message).toContain(why);
  expect(run).not.toHaveBeenCalled();
});

test("a guard may give a member again, or fill an empty one, and cannot change it", async () => {
  const onError = vi.fn();
  const giving = (user) => procedure({ use: [() => ({ user })] }, (_, ctx) => ctx.user);
  const call = (first, second) =>
    client(
      "s",
      serving([service("s", { run: (_, ctx) => giving(second)(_, ctx) }, { use: [() => ({ user: first })] })], {
        onError,
      }),
    ).run();
  expect([await call("ada", "ada"), await call(null, "ada")]).toEqual(["ada", "ada"]);
  await expect(call("ada", "system")).rejects.toMatchObject({ code: "unknown" });
  expect(onError.mock.calls[0][0].message).toContain("another value");
});

test("guards that are misplaced are refused at once", () => {
  expect(() => service("s", {}, [signedIn] as never)).toThrow("{ use: [guard] }");
  for (const key of ["guards", "authorize"])
    expect(() => service("s", {}, { [key]: [signedIn] })).toThrow("{ use: [guard] }");
  expect(() => service("s", {}, { use: signedIn as never })).toThrow("array of functions");
  expect(() => procedure({ use: [undefined] as never }, () => 1)).toThrow("array of functions");
});

test("a guard can fail with a declared error, and set values and response headers", async () => {
  const plan = contextKey<string>("plan");
  const quota = (ctx) => (ctx.call.headers.has("user") ? ctx.set(plan, "pro") : ctx.fail("over", new Date(0)));
  const renew = (ctx: Context) => void ctx.responseHeaders.set("token", "new");
  const seen = [];
  const run = procedure({ use: [renew, quota], errors: { over: z.date() } }, (_, ctx) => seen.push(ctx.get(plan)));
  const api = client("s", serving([service("s", { run })]));
  for (const call of [api.run, api.run.send]) {
    await expect(call()).rejects.toMatchObject({ reason: "over", data: new Date(0) });
    const onHeaders = vi.fn();
    await call(undefined, { ...as("ada"), onHeaders });
    expect(onHeaders.mock.calls[0][0].get("token")).toBe("new");
  }
  await vi.waitFor(() => expect(seen).toEqual(["pro", "pro"]));
});

test("a guard whose backend is down is an outage, and a handler whose backend is down is not", async () => {
  const down = () => Promise.reject(new DispatchError("unavailable", "no database"));
  const dest = serving([
    service("s", { guarded: procedure({ use: [down] }, () => 1), past: procedure({ use: [() => {}] }, down) }),
  ]);
  const api = client("s", dest);
  const outageOf = (call) => call.catch((error) => error.headers?.get("isodispatch-outage"));
  expect(await Promise.all([api.guarded(), api.guarded.send(), api.past()].map(outageOf))).toEqual([
    "true",
    "true",
    undefined,
  ]);
});

test("a guard that outlives its call's deadline starts no handler", async () => {
  const { promise, resolve } = Promise.withResolvers<void>();
  const run = vi.fn();
  const api = client("s", serving([service("s", { run }, { use: [() => promise] })]), { timeout: 10 });
  for (const call of [api.run, api.run.send]) await expect(call()).rejects.toMatchObject({ code: "deadline-exceeded" });
  resolve();
  await new Promise((resolve) => setTimeout(resolve));
  expect(run).not.toHaveBeenCalled();
});

test("clients has a client for each service, with the options given", async () => {
  const services = [
    service("account", { me: (_, ctx) => ctx.user }, { use: [signedIn] }),
    service("name", { get: () => 1 }),
  ];
  const api = clients<typeof services>(serving(services), as("ada"));
  expect([await api.account.me(), await api.name.get()]).toEqual(["ada", 1]);
  expect(api.account).toBe(api.account);
  expect(await api).toBe(api);
  expect(() => clients(undefined)).toThrow("clients");
});
