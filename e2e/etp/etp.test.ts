import fc from "fast-check";
import { type Channel, Context, client, DispatchError, jsonClient, rawClient, type Service } from "isodispatch";
import {
  type EtpInboundOptions,
  type EtpOutboundOptions,
  EtpRequest,
  EtpRouter,
  etpInbound,
  etpOutbound,
  readEtpRequest,
  readEtpResponse,
} from "isodispatch/etp";
import { describe, expect, onTestFinished, test } from "vitest";
import { coded, damaged, seeded, tick } from "../../src/test-support.ts";
import { callCases } from "../behaviour/call-cases.ts";
import { runCase } from "../behaviour/cases.ts";
import { collect, unique } from "../behaviour/check.ts";
import { type suite, suiteDispatcher } from "../behaviour/services.ts";

type Routes = Service<Record<string, (input?: unknown) => unknown>>;

function channels(): [Channel, Channel] {
  const { port1, port2 } = new MessageChannel();
  onTestFinished(() => port1.close());
  const wrap = (port: MessagePort): Channel => ({
    send: (data) => port.postMessage(data),
    receive(onMessage, onClose) {
      port.onmessage = (event) => onMessage(event.data);
      port.addEventListener("close", () => onClose());
    },
    close: () => port.close(),
  });
  return [wrap(port1), wrap(port2)];
}

/** A peer that knows only ETP's bytes, driven by the test. */
function byHand(channel: Channel) {
  const peer = {
    got: [] as Uint8Array[],
    isClosed: false,
    send: (...messages: (string | Uint8Array)[]) => {
      for (const data of messages) channel.send(typeof data === "string" ? new TextEncoder().encode(data) : data);
    },
    async take(count: number): Promise<Uint8Array[]> {
      await expect.poll(() => peer.got.length, { interval: 5, timeout: 10_000 }).toBe(count);
      return peer.got.splice(0);
    },
  };
  channel.receive(
    (data) => peer.got.push(data as Uint8Array),
    () => {
      peer.isClosed = true;
    },
  );
  return peer;
}

async function serve(options?: EtpInboundOptions) {
  const [channel, far] = channels();
  const dispatcher = suiteDispatcher({ inbounds: [etpInbound(far, options)], drainTimeout: 500 });
  await dispatcher.start();
  return { channel, dispatcher };
}

async function connect(options?: EtpInboundOptions) {
  const { channel, dispatcher } = await serve(options);
  const outbound = etpOutbound(channel);
  return { outbound, dispatcher, api: client<typeof suite>("suite", outbound) };
}

const show = (bytes: Uint8Array) => new TextDecoder().decode(bytes);
const post = (target: string, value: unknown) =>
  new EtpRequest("POST", target, { body: JSON.stringify(value) }).bytes();
const success = (body: string) => `ETP/1.0 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

describe("the behaviour suite", () => {
  test.each(Object.keys(callCases))("%s", async (name) => runCase(name, (await connect()).outbound));
});

describe("between our own ends", () => {
  test("a stream is refused, naming a transport that carries it", async () => {
    const { api } = await connect();
    await expect(collect(api.count.stream(1))).rejects.toEqual(
      coded("unimplemented", /ETP cannot carry streams; use a port/),
    );
  });

  test("the very first call can be cancelled, with no call after it", async () => {
    const [{ api, dispatcher }, key, controller] = [await connect(), unique(), new AbortController()];
    const read = () => client<typeof suite>("suite", dispatcher).read(key);
    const call = api.hang(key, { signal: controller.signal });
    await expect.poll(read).toBe("started");
    controller.abort();
    await expect(call).rejects.toEqual(coded("cancelled"));
    await expect.poll(read).toBe("aborted");
  });

  test("what the inbound refuses fails only that call", async () => {
    const { api, dispatcher } = await connect({
      limits: { maxMessageBytes: 100, maxHeaderBytes: 200, maxCallsInFlight: 2 },
    });
    const key = unique();
    const slow = api.hold({ key, ms: 20_000 });
    await expect(api.echo("x".repeat(200))).rejects.toEqual(
      coded("resource-exhausted", /^the message.*maxMessageBytes/),
    );
    await expect(api.echo(1, { headers: { a: "x".repeat(900) } })).rejects.toEqual(
      coded("resource-exhausted", /maxHeaderBytes/),
    );
    await expect(api.big(200)).rejects.toEqual(coded("resource-exhausted", /maxMessageBytes/));
    const second = api.hold({ key, ms: 0 });
    await expect(api.echo(1)).rejects.toEqual(coded("resource-exhausted", /maxCallsInFlight/));
    await client<typeof suite>("suite", dispatcher).note({ key, value: "release" });
    expect([await slow, await second]).toEqual(["done", "done"]);
  });

  test("a closed channel fails the calls and aborts their handlers", async () => {
    const [{ api, outbound, dispatcher }, key] = [await connect(), unique()];
    const call = api.hang(key);
    await expect.poll(() => api.read(key)).toBe("started");
    outbound.stop();
    await expect(call).rejects.toEqual(coded("unavailable", /stopped/, "outcome-unknown"));
    await expect(api.echo(1)).rejects.toEqual(coded("unavailable", /stopped/, "not-delivered"));
    await expect.poll(() => client<typeof suite>("suite", dispatcher).read(key)).toBe("aborted");
  });

  test("a stop drains, refuses new calls and cancels what outlasts it", async () => {
    const [{ api, dispatcher }, key] = [await connect(), unique()];
    const [held, hung] = [api.hold({ key: "k", ms: 250 }), api.hang(key).catch((error) => error)];
    await expect.poll(() => api.read(key)).toBe("started");
    const stopped = dispatcher.stop();
    await expect(api.echo(1)).rejects.toEqual(coded("unavailable", /stopping/, "not-delivered"));
    expect([await held, await hung]).toEqual(["done", coded("unavailable", /dispatcher stopped/, "outcome-unknown")]);
    await stopped;
  });

  test("a channel that cannot serve is refused", async () => {
    const [channel] = channels();
    expect(() => etpOutbound({ ...channel, textOnly: true })).toThrow(coded("unimplemented", /text-only/));
    etpInbound(channel);
    expect(() => etpOutbound(channel)).toThrow(coded("invalid-argument", /already has/));
    const broken = etpOutbound({ ...channel, send: () => JSON.parse("") });
    await expect(broken.request(new EtpRequest("GET", "/"))).rejects.toEqual(
      coded("unavailable", /channel failed/, "not-delivered"),
    );
  });
});

describe("routes", () => {
  test("typed clients and plain requests reach a router that has no dispatcher", async () => {
    const [[near, far], reported] = [channels(), [] as unknown[]];
    const router = new EtpRouter([
      ["GET", "/zen", (writer) => writer.write("KISS")],
      ["POST", "/math/double", (writer, request) => writer.json(200, Number(request.json()) * 2)],
      [
        "PUT",
        "/ping/(\\w+)",
        (writer, request) => writer.json(200, [request.pathArgs, request.query(), request.headers.get("token")]),
      ],
      ["DELETE", "/it", (writer) => writer.headers.set("x-gone", "yes")],
      ["GET", "/teapot", (writer) => writer.json(403, { error: "no coffee" })],
      ["GET", "/coded", () => Promise.reject(new DispatchError("data-loss", "torn"))],
      ["GET", "/crash", () => Promise.reject(new Error("secret"))],
    ]);
    etpInbound(far, { router, onError: (error) => reported.push(error) }).start();
    const outbound = etpOutbound(near);
    const api = jsonClient<Routes>("math", outbound);

    expect((await outbound.request(new EtpRequest("GET", "/zen"))).text()).toBe("KISS");
    expect(show(await rawClient("zen", outbound)["GET /zen"](new Uint8Array()))).toBe("KISS");
    expect(await api.double(21)).toBe(42);
    expect(await api["PUT /ping/a1?b=2"]({ c: 3 }, { headers: { token: "t" } })).toEqual([
      ["a1"],
      { b: "2", c: 3 },
      "t",
    ]);
    const gone: unknown[] = [];
    expect(await api["DELETE /it"](undefined, { onHeaders: (headers) => gone.push(headers.get("x-gone")) })).toBe(null);
    expect(gone).toEqual(["yes"]);
    await expect(api["GET /teapot"]()).rejects.toEqual(coded("permission-denied", /403 Forbidden: "no coffee"/));
    await expect(api["GET /coded"]()).rejects.toEqual(coded("data-loss", /^torn$/));
    await expect(api.missing()).rejects.toEqual(coded("not-found", /404/));
    await expect(api["GET /crash"]()).rejects.toEqual(coded("unknown", /^(?!.*secret)/, "handler-threw"));
    expect(await api["GET /crash"].send()).toBeUndefined();
    await expect.poll(() => reported).toEqual([new Error("secret"), new Error("secret")]);
  });

  test("a route hands its deadline and baggage on to a service", async () => {
    const router = new EtpRouter();
    const { outbound, dispatcher } = await connect({ router });
    router.add("GET", "/who", async (writer, _, ctx) =>
      writer.json(200, await dispatcher.client<typeof suite>("suite").details(undefined, { ctx })),
    );
    const ctx = new Context({ baggage: { tenant: "a" } });
    expect((await outbound.request(new EtpRequest("GET", "/who"), { ctx, timeout: 5000 })).json()).toMatchObject({
      baggage: { tenant: "a" },
      callerProcedure: "GET /who",
      timeLeft: expect.toSatisfy((ms) => ms <= 5000),
    });
  });
});

describe("a caller that knows only ETP", () => {
  test("gets one response for each request, in order", async () => {
    const router = new EtpRouter([
      ["GET", "/zen", (writer) => tick(50).then(() => writer.write("KISS"))],
      ["GET", "/users/\\d+", () => new Promise(() => {})],
    ]);
    const peer = byHand((await serve({ router, timeout: 400 })).channel);
    peer.send("GET /zen ETP/1.0\r\n", post("/users/1", 1), post("/no/such", 1), "junk", "GET /users/1 ETP/1.0\r\n");
    peer.send(post("/suite/details?address=a%20b", null), post("/suite/fail", { code: "aborted", message: "why" }));
    const [zen, wrongMethod, missing, ...rest] = await peer.take(7);
    expect([zen, wrongMethod, missing].map(show)).toEqual([
      success("KISS"),
      "ETP/1.0 405 Method Not Allowed\r\n",
      "ETP/1.0 404 Not Found\r\n",
    ]);
    const [junk, late, details, failed] = rest.map((bytes) => readEtpResponse(bytes));
    expect([junk.status, junk.bodyError()]).toEqual([400, expect.stringContaining("malformed ETP request")]);
    expect(late.status).toBe(504);
    expect(details.json()).toMatchObject({ transport: "etp", encoding: "json", address: "a b" });
    expect([failed.status, failed.json()]).toEqual([409, { error: "why", code: "aborted", message: "why" }]);
  });

  test("gets the blank line that keeps the headers of a service's empty reply", async () => {
    const peer = byHand((await serve()).channel);
    peer.send("POST /bytes/reverse ETP/1.0\r\nContent-Type: application/octet-stream\r\n");
    expect(show((await peer.take(1))[0])).toMatch(/^ETP\/1.0 200 OK\r\nRpc-Status: success\r\n.*\r\n\r\n$/);
  });

  test("gets a response to every damaged request", async () => {
    const peer = byHand((await serve()).channel);
    peer.send(
      ...fc.sample(damaged(fc.jsonValue().map((value) => post("/suite/echo", value))), { ...seeded(), numRuns: 500 }),
    );
    peer.send(post("/suite/echo", "alive"));
    const responses = (await peer.take(501)).map((bytes) => readEtpResponse(bytes));
    expect(responses.filter(({ status }) => ![200, 400, 404, 501].includes(status))).toEqual([]);
    expect(responses.at(-1).json()).toBe("alive");
  });

  test("loses its connection when it queues too many requests", async () => {
    const peer = byHand((await serve({ limits: { maxCallsInFlight: 2 } })).channel);
    peer.send(...[1, 2, 3].map(() => post("/suite/hang", unique())));
    await expect.poll(() => peer.isClosed).toBe(true);
  });
});

describe("a server that knows only ETP", () => {
  function dial(options?: EtpOutboundOptions) {
    const [near, far] = channels();
    return { peer: byHand(far), far, api: jsonClient<Routes>("go", etpOutbound(near, options)) };
  }

  test("the late responses of a timed-out and a cancelled call reach no other call", async () => {
    const [{ peer, api }, controller] = [dial(), new AbortController()];
    await expect(api.echo(1, { timeout: 100 })).rejects.toEqual(coded("deadline-exceeded"));
    const cancelled = api.echo(2, { signal: controller.signal });
    await tick();
    controller.abort();
    await expect(cancelled).rejects.toEqual(coded("cancelled"));
    const calls = Promise.all([api.echo(3), api.echo(4)]);
    const requests = (await peer.take(4)).map((bytes) => readEtpRequest(bytes));
    expect(requests.map(({ method, path }) => `${method} ${path}`)).toEqual(Array(4).fill("POST /go/echo"));
    peer.send(...requests.map((request) => success(request.text())));
    expect(await calls).toEqual([3, 4]);
  });

  test("a malformed or oversized response fails its own call", async () => {
    const { peer, api } = dial({ limits: { maxMessageBytes: 10 } });
    const calls = Promise.all([1, 2, 3].map((n) => api.echo(n).catch((error) => error)));
    await peer.take(3);
    peer.send("junk", success("1".repeat(11)), success("3"));
    expect(await calls).toEqual([coded("internal", /malformed ETP response/), coded("resource-exhausted"), 3]);
  });

  test("abandoned calls count against the limit until they are answered", async () => {
    const { peer, api } = dial({ limits: { maxCallsInFlight: 1 } });
    await expect(api.echo(1, { timeout: 100 })).rejects.toEqual(coded("deadline-exceeded"));
    await expect(api.echo(2)).rejects.toEqual(coded("resource-exhausted", /maxCallsInFlight/));
    expect(await peer.take(1)).toHaveLength(1);
  });

  test("a response too many closes the connection", async () => {
    const { peer, api } = dial();
    const call = api.echo(1);
    await peer.take(1);
    peer.send(success("1"), success("1"));
    expect(await call).toBe(1);
    await expect.poll(() => peer.isClosed).toBe(true);
    await expect(api.echo(2)).rejects.toEqual(coded("unavailable", /answers no request/, "not-delivered"));
  });

  test("a message that is not bytes closes the connection", async () => {
    const { far, api } = dial();
    const call = api.echo(1);
    far.send({} as never);
    await expect(call).rejects.toEqual(coded("unavailable", /neither bytes nor text/, "outcome-unknown"));
  });
});
