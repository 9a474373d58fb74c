import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";
import { Dispatcher, entity, mount, procedure, rawService, service } from "isodispatch";
import { openApiDocument } from "isodispatch/openapi";
import { protoService } from "isodispatch/protobuf";
import { httpInbound } from "isodispatch/server";
import { generateSource } from "oazapfts";
import * as v from "valibot";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { coded } from "../../src/test-support.ts";
import { Store } from "../proto/store_pb.ts";

const Tree = z.object({
  name: z.string(),
  get children() {
    return z.array(Tree);
  },
});
const shop = service("shop", {
  price: procedure({ readOnly: true, input: z.string(), output: z.number() }, (sku) => sku.length),
  order: procedure(
    { input: z.object({ count: z.number().default(1) }), errors: { soldOut: z.object({ until: z.date() }) } },
    ({ count }, ctx) => {
      if (count > 1) throw ctx.fail("soldOut", { until: new Date(0) });
      return count;
    },
  ),
  wrap: procedure({ input: Tree, output: z.object({ default: Tree }) }, (tree) => ({ default: tree })),
  maybe: procedure({ input: z.string().optional(), output: z.string().optional() }, (text) => text),
  foreign: procedure({ input: v.string() }, (text) => text),
  huge: procedure({ input: z.object({ size: z.number().meta({ examples: [1n] }) }) }, () => 1),
  notify: procedure({ oneway: true }, () => {}),
  "a b": () => 1,
  "a/b": () => 2,
  async *count() {
    yield 1;
  },
});
const counter = entity(
  "counter",
  { state: () => ({ total: 0 }) },
  {
    add: (by: number, ctx) => (ctx.state.total += by),
    read: procedure({ readOnly: true }, (_, ctx) => ctx.state.total),
  },
);
const inbound = httpInbound({ port: 0 });
const dispatcher = new Dispatcher({
  name: "api",
  services: [
    shop,
    counter,
    protoService("store", Store, { get: ({ key }) => ({ key, count: 7n }) }),
    rawService("blobs", { get: (bytes) => bytes }),
    mount("other", new Dispatcher({ name: "other" })),
  ],
  inbounds: [inbound],
});
await dispatcher.start();
afterAll(() => dispatcher.stop());
const document = openApiDocument(dispatcher, { url: inbound.url });

test("a public validator accepts the document", async () => {
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
  expect(await new Validator().validate(openApiDocument(new Dispatcher({ name: "empty" })))).toEqual({ valid: true });
  expect(() => openApiDocument(shop as never)).toThrow(coded("invalid-argument", /needs a Dispatcher/));
});

test("lists the unary JSON procedures, with GET for the read-only ones", () => {
  const paths = Object.keys(document.paths).filter((path) => !path.startsWith("/store/"));
  const names = ["price", "order", "wrap", "maybe", "foreign", "huge", "notify", "a%20b", "a%2Fb"];
  expect(paths).toEqual([...names.map((name) => `/shop/${name}`), "/counter/add", "/counter/read"]);
  expect(paths.filter((path) => document.paths[path]?.get)).toEqual(["/shop/price", "/counter/read"]);
  expect(document.paths["/shop/price"]?.post.requestBody).toMatchObject({ required: true });
  expect(document.paths["/shop/maybe"]?.post.requestBody).toMatchObject({ required: false });
  expect(document.components.schemas).toMatchObject({
    shop_foreign_input: { description: expect.stringMatching(/valibot .* does not offer/) },
    shop_huge_input: { description: expect.stringMatching(/no JSON Schema form/) },
  });
});

test("leaves out the procedures that replicas call", () => {
  const room = entity("room", { state: () => ({}), replicate: true }, { post() {} });
  const home = new Dispatcher({ name: "home", services: [room] });
  expect(home.routes().map(({ procedure }) => procedure)).toEqual(
    expect.arrayContaining(["isodispatch.replica", "isodispatch.presence"]),
  );
  const described = openApiDocument(home);
  expect(Object.keys(described.paths)).toEqual(["/room/post"]);
  expect(JSON.stringify(described)).not.toMatch(/replica|presence/);
});

test("the schemas hold at any depth, and describe what JSON carries", () => {
  const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema(document, "api");
  const fits = (name: string, value: unknown) => ajv.validate(`api#/components/schemas/${name}`, value);
  const tree = (name: unknown) => ({ name: "a", children: [{ name: "b", children: [{ name, children: [] }] }] });
  expect(["c", 1].map((name) => fits("shop_wrap_input", tree(name)))).toEqual([true, false]);
  expect(["c", 1].map((name) => fits("shop_wrap_output", { default: tree(name) }))).toEqual([true, false]);
  const soldOut = (until: unknown) => ({ code: "aborted", message: "", reason: "soldOut", data: { until } });
  expect([new Date().toJSON(), 1].map((until) => fits("shop_order_soldOut", soldOut(until)))).toEqual([true, false]);
  const result = "api#/paths/~1shop~1maybe/post/responses/200/content/application~1json/schema";
  expect([null, "a", 1].map((value) => ajv.validate(result, value))).toEqual([true, true, false]);
});

test("a generated client calls the service", async () => {
  // Inside the project, so that the client finds its runtime.
  const folder = mkdtempSync(resolve("e2e/.openapi-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(`${folder}/api.json`, JSON.stringify(document));
  writeFileSync(`${folder}/api.ts`, await generateSource(`${folder}/api.json`));
  const api = await import(`${folder}/api.ts`);
  const tree = { name: "a", children: [{ name: "b", children: [] }] };

  expect(await api.shopPrice("abc")).toMatchObject({ status: 200, data: 3 });
  expect(await api.shopPriceGet('é &"+')).toMatchObject({ status: 200, data: 5 });
  expect(await api.shopWrap(tree)).toMatchObject({ status: 200, data: { default: tree } });
  expect(await api.shopOrder({})).toMatchObject({ status: 200, data: 1 });
  expect(await api.shopOrder({ count: 2 })).toMatchObject({
    status: 400,
    data: { code: "failed-precondition", reason: "soldOut", data: { until: "1970-01-01T00:00:00.000Z" } },
  });
  expect(await api.shopForeign(1)).toMatchObject({ status: 400, data: { reason: "invalid-input" } });
  expect(await api.shopMaybe()).toMatchObject({ status: 200, data: null });
  expect(await api.shopNotify()).toMatchObject({ status: 200 });
  expect([(await api.shopAB()).data, (await api.shopAB2()).data]).toEqual([1, 2]);
  expect(await api.counterAdd("room 7", 5)).toMatchObject({ status: 200, data: 5 });
  expect([(await api.counterReadGet("room 7")).data, (await api.counterReadGet("b")).data]).toEqual([5, 0]);
  expect(await api.storeIsodispatchTestStoreGet({ key: "k" })).toMatchObject({ data: { key: "k", count: "7" } });
});
