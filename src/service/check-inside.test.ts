import { describe, expect, test, vi } from "vitest";
import { z } from "zod";
import { Context, client, Dispatcher, entity, procedure, service, withEventId } from "../index.ts";
import { coded } from "../test-support.ts";

// Applied twice, it gives another value.
const doubled = z.number().transform((n) => n * 2);

function serve(procedures) {
  const onError = vi.fn();
  return { onError, api: client("s", new Dispatcher({ name: "app", services: [service("s", procedures)], onError })) };
}

async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

async function* from(...items) {
  yield* items;
}

describe.each([
  ["a plain wrapper", (inner) => (input, ctx) => inner(input, ctx)],
  ["an async wrapper", (inner) => async (input, ctx) => inner(await input, ctx)],
  ["a wrapper that drops the context", (inner) => (input) => inner(input, new Context())],
  ["a wrapper with its properties", (inner) => Object.assign((input, ctx) => inner(input, ctx), inner)],
  ["one with a copy of the context", (inner) => Object.assign((input, ctx) => inner(input, { ...ctx }), inner)],
  ["one with a detached context", (inner) => Object.assign((input, ctx) => inner(input, ctx.detach()), inner)],
  ["a procedure with its options", (inner) => procedure(inner.options, inner)],
  ["a procedure with other options", (inner) => procedure({ idempotent: true }, inner)],
])("behind %s, a procedure", (_, wrap) => {
  test("checks its input and output once", async () => {
    const handler = vi.fn((n) => (n ? n + 1 : "bad"));
    const { api, onError } = serve({ p: wrap(procedure({ input: doubled, output: doubled }, handler)) });
    await expect(api.p("text")).rejects.toMatchObject({ code: "invalid-argument", reason: "invalid-input" });
    await expect(api.p(from(1))).rejects.toEqual(coded("invalid-argument", /one value, not a stream/));
    expect(handler).not.toHaveBeenCalled();
    expect(await api.p(1)).toBe(6);
    await expect(api.p(0)).rejects.toEqual(coded("unknown"));
    expect(onError.mock.calls[0][0].message).toMatch(/invalid output/);
  });

  test("has ctx.fail, and checks the error's data once", async () => {
    const { api } = serve({ p: wrap(procedure({ errors: { no: doubled } }, (data, ctx) => ctx.fail("no", data))) });
    await expect(api.p(2)).rejects.toMatchObject({ reason: "no", data: 4 });
    await expect(api.p("bad")).rejects.toEqual(coded("unknown"));
  });

  test("checks each item in and out, keeps event ids, and is closed", async () => {
    const closed = vi.fn();
    const inner = procedure({ input: doubled, output: doubled, streamInput: true }, async function* (items) {
      try {
        for await (const n of items) yield withEventId(n, n || "bad");
      } finally {
        closed();
      }
    });
    const { api } = serve({ p: wrap(inner) });
    const stream = api.p.stream(from(1, 2));
    expect([await collect(stream), stream.lastEventId]).toEqual([[4, 8], "4"]);
    await expect(collect(api.p.stream(from(1, "text")))).rejects.toMatchObject({ reason: "invalid-input" });
    await expect(collect(api.p.stream(from(0, 1)))).rejects.toEqual(coded("unknown"));
    await expect.poll(() => closed.mock.calls.length).toBe(3);
    await expect(collect(api.p.stream(1))).rejects.toEqual(coded("invalid-argument", /a stream, not one value/));
  });
});

test("a wrapper with a procedure's properties runs, and keeps its traits", async () => {
  const inner = procedure({ readOnly: true }, () => "secret");
  const dispatcher = new Dispatcher({
    name: "app",
    services: [service("s", { p: Object.assign(() => "denied", inner) })],
  });
  expect(await client("s", dispatcher).p()).toBe("denied");
  expect(dispatcher.describe({ service: "s", procedure: "p", encoding: "json" })).toMatchObject({ readOnly: true });
});

test("a wrapped method of an entity is checked, and a bad result commits nothing", async () => {
  const add = procedure({ input: doubled, output: z.number().max(5) }, (n, ctx) => (ctx.state.total += n));
  const counter = entity("counter", { state: () => ({ total: 0 }) }, { add: (n, ctx) => add(n, ctx) });
  const api = client("counter", new Dispatcher({ name: "app", services: [counter], onError() {} }))("a");
  await expect(api.add("1")).rejects.toMatchObject({ reason: "invalid-input" });
  await expect(api.add(9)).rejects.toEqual(coded("unknown"));
  expect(await api.add(1)).toBe(2);
});

test("a schema that one call applied is applied again in the next call, and to each direct call", async () => {
  const twice = procedure({ input: doubled }, (n) => n);
  const { api } = serve({
    first: procedure({ input: doubled }, (n, ctx) => api.each([n, 4], { ctx })),
    each: (numbers, ctx) => numbers.map((n) => twice(n, ctx)),
  });
  expect(await api.first(1)).toEqual([4, 8]);
});

test("a direct call gives what its handler's kind gives", async () => {
  const slow = z.number().refine(async (n) => n > 0);
  expect(procedure({ input: z.number() }, (n) => n + 1)(1)).toBe(2);
  await expect(procedure({ input: z.number() }, async (n) => n)("text")).rejects.toEqual(coded("invalid-argument"));
  expect(await collect(procedure({ input: slow }, from)(1, "not a context"))).toEqual([1, "not a context"]);
});

test("a schema that two procedures share checks the argument of each", async () => {
  const input = z.number().positive();
  const withdraw = procedure({ input }, (amount) => amount);
  const { api } = serve({ net: procedure({ input }, (amount, ctx) => withdraw(amount - 100, ctx)) });
  expect(await api.net(101)).toBe(1);
  await expect(api.net(1)).rejects.toMatchObject({ reason: "invalid-input" });
});
