import { execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import fc from "fast-check";
import { Context, createMessage, DispatchError, Dispatcher, Sink } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { httpInbound } from "isodispatch/server";
import { readThrift, thriftClient, thriftEnvelopes, thriftService, thriftSink } from "isodispatch/thrift";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { coded, damaged, seeded } from "../../src/test-support.ts";
import { depot } from "../behaviour/depot.ts";
import { root } from "../harness/bundle.ts";
import { findProgram, lacks } from "../harness/programs.ts";
import { Crate, Depot, Refused, SAMPLE, SIZES } from "./depot_thrift.ts";

const require = createRequire(import.meta.url);
// Inside the checkout, so that generated code finds its packages.
const scratch = join(root, "e2e/thrift/.scratch");
mkdirSync(scratch, { recursive: true });
afterAll(() => rmSync(scratch, { recursive: true }));

const integer = (bits: number) => fc.integer({ min: -(2 ** (bits - 1)), max: 2 ** (bits - 1) - 1 });
const text = fc.string({ unit: "binary" });
const { crates } = fc.letrec((tie) => ({
  crates: fc.record(
    {
      key: text,
      limit: integer(32),
      color: fc.constantFrom(0, 5, 6),
      count: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      fragile: fc.boolean(),
      tiny: integer(8),
      small: integer(16),
      weight: fc.double({ noNaN: true }),
      data: fc.uint8Array(),
      inner: fc.array(tie("crates"), { maxLength: 2, depthIdentifier: "crates" }),
      tags: fc.uniqueArray(text).map((tags) => new Set(tags)),
      shelves: fc
        .uniqueArray(fc.tuple(integer(32), fc.array(text)), { selector: ([key]) => key })
        .map((entries) => new Map(entries)),
      label: fc.oneof(
        text.map((text) => ({ text })),
        integer(32).map((code) => ({ code })),
      ),
    },
    { requiredKeys: ["key", "limit", "color"], noNullPrototype: true },
  ),
}));

describe("the encoding", () => {
  test("random values have the same bytes as in thriftrw, and survive", () => {
    const { Thrift } = require("thriftrw");
    const source = readFileSync(join(root, "e2e/thrift/depot.thrift"), "utf8")
      .replace(/^const .*/gm, "")
      .replace("map<i32, list<string>>", '$& (js.type = "entries")');
    const idls = {
      "depot.thrift": source,
      "shared.thrift": readFileSync(join(root, "e2e/thrift/shared.thrift"), "utf8"),
    };
    const reference = new Thrift({
      entryPoint: "depot.thrift",
      idls,
      allowIncludeAlias: true,
      allowOptionalArguments: true,
    }).Crate;
    const theirs = ({ count, data, tags, shelves, inner, color, ...rest }) => ({
      ...rest,
      count:
        count === undefined ? undefined : Buffer.from(BigInt.asUintN(64, count).toString(16).padStart(16, "0"), "hex"),
      data: data && Buffer.from(data),
      tags: tags && [...tags],
      shelves: shelves && [...shelves],
      inner: inner?.map(theirs),
      color: { 0: "RED", 5: "GREEN", 6: "BLUE" }[color],
    });
    fc.assert(
      fc.property(crates, (crate) => {
        const body = thriftSink(Crate, crate);
        expect(Buffer.from(body.bytes()).toString("hex")).toBe(reference.toBuffer(theirs(crate)).toString("hex"));
        expect(readThrift(Crate, body)).toEqual(crate);
      }),
      seeded(500),
    );
  });

  test("a truncated or mutated call is answered or refused with a coded error", async () => {
    const dispatcher = new Dispatcher({ name: "d", services: [depot] });
    const envelope = fc.constantFrom(
      [],
      [0x80, 1, 0, 1, 0, 0, 0, 1, 0x65, 0, 0, 0, 1],
      [0, 0, 0, 1, 0x65, 1, 0, 0, 0, 1],
    );
    const calls = fc
      .tuple(envelope, crates)
      .map(([head, crate]) => new Uint8Array([...head, 12, 0, 1, ...thriftSink(Crate, crate).bytes(), 0]));
    await fc.assert(
      fc.asyncProperty(damaged(calls), async (bytes) => {
        const message = createMessage({
          service: "gopeer",
          procedure: "Depot::echo",
          encoding: "thrift",
          body: new Sink(bytes),
        });
        const outcome = await dispatcher.call(new Context(), message).catch((error) => error);
        expect(outcome instanceof DispatchError ? outcome.code : outcome.body.contentType).toMatch(
          /^invalid-argument$|thrift/,
        );
      }),
      seeded(2000),
    );
  });

  test("defaults are filled in, unknown fields skipped, and constants exact", () => {
    expect(readThrift(Crate, thriftSink(Crate, SAMPLE))).toEqual({ key: 'a\n"b"', weight: -1.5, limit: 16, color: 5 });
    expect([readThrift(Refused, thriftSink(Crate, { key: "k", inner: [SAMPLE] })), SIZES]).toEqual([
      {},
      new Map([["big", [1n, -9007199254740993n]]]),
    ]);
    const withId = { kind: "struct", name: "WithId", fields: () => [{ id: 1, name: "constructor", shape: "uuid" }] };
    const value = { constructor: "00112233-4455-6677-8899-aabbccddeeff" };
    expect([readThrift(withId, thriftSink(withId, value)), thriftSink(withId, {}).bytes().length]).toEqual([value, 1]);
  });

  test.each([
    [{}, /Crate.key is required/],
    [{ key: "k", count: 1 }, /Crate.count.*bigint/],
    [{ key: "k", tiny: 128 }, /Crate.tiny/],
    [{ key: "k", label: {} }, /union Label.*not 0/],
  ])("a value that does not fit is refused by name (%#)", (crate, message) => {
    expect(() => thriftSink(Crate, crate)).toThrow(coded("invalid-argument", message));
  });

  test("a count or length beyond the message, and nesting past the limit, are refused", () => {
    const read =
      (...bytes: number[]) =>
      () =>
        readThrift(Crate, new Sink(Uint8Array.from(bytes)));
    expect(read(15, 0, 10, 12, 0x7f, 255, 255, 255, 0)).toThrow(coded("invalid-argument", /not a Crate.*cannot fit/));
    expect(read(11, 0, 8, 0x7f, 255, 255, 255, 0)).toThrow(coded("invalid-argument", /bytes are wanted/));
    expect(read(...Array(200).fill([12, 0, 99]).flat())).toThrow(coded("resource-exhausted", /maxDepth/));
  });

  test("a result or an exception that breaks the IDL is the server's fault", async () => {
    const broken = thriftService("s", Depot, {
      ping() {},
      fail(_, ctx) {
        throw ctx.fail("Missing", {});
      },
    });
    const api = thriftClient("s", Depot, new Dispatcher({ name: "d", services: [broken], onError() {} }));
    const errors = await Promise.all([api.ping(), api.fail(), api.hang()].map((call) => call.catch((error) => error)));
    expect(errors).toEqual([
      coded("internal", /returned nothing/),
      coded("internal", /Missing.message is required/),
      coded("unimplemented"),
    ]);
  });
});

describe("the command", () => {
  const run = (...args: string[]) =>
    spawnSync(process.execPath, [join(root, "dist/adapters/cli/main.js"), ...args], { cwd: scratch, encoding: "utf8" });

  test("writes what is committed, also from files as Windows saves them", () => {
    for (const name of ["depot", "shared"]) {
      writeFileSync(
        join(scratch, `${name}.thrift`),
        `\ufeff${readFileSync(join(root, `e2e/thrift/${name}.thrift`), "utf8").replaceAll("\n", "\r\n")}`,
        name === "depot" ? "utf8" : "utf16le",
      );
    }
    expect(run("thrift", "depot.thrift", "--out", "out").status).toBe(0);
    for (const name of ["depot_thrift.ts", "shared_thrift.ts"])
      expect(readFileSync(join(scratch, "out", name), "utf8")).toBe(
        readFileSync(join(root, "e2e/thrift", name), "utf8"),
      );
  });

  test("looks for includes in each -I folder, and prints a warning once", () => {
    mkdirSync(join(scratch, "lib"));
    writeFileSync(join(scratch, "lib/text.thrift"), String.raw`const string DIGIT = "\d"`);
    writeFileSync(join(scratch, "uses.thrift"), 'include "text.thrift"\nconst string A = text.DIGIT');
    expect(run("thrift", "uses.thrift").stderr).toMatch(/^uses.thrift:1: cannot read text.thrift.*-I/);
    expect(run("thrift", "-I", "none", "uses.thrift", "--include", "lib")).toMatchObject({
      status: 0,
      stdout: `uses_thrift.ts\n${join("lib", "text_thrift.ts")}\n`,
      stderr: expect.stringMatching(/^lib.text.thrift:1: warning: .*\n$/),
    });
  });

  test.each([
    ["/* a\n b */\nstruct A {\n 1: i32\n}", /^bad.thrift:[45]: /],
    ["struct A {\n 1: strng a }", /:2: "strng" is not defined; did you mean "string"/],
    ["struct A { 1: i32 a\n 1: i32 b }", /:2: field id 1 is used twice/],
    ['\ninclude "none.thrift"', /:2: cannot read none.thrift/],
    ['include "bad.thrift"', /:1: .*includes itself/],
    ['\nconst i32 A = "x"', /:2: the value is not of type i32/],
    ["const i8 A = 300", /300 does not fit an i8/],
    ["typedef A B\ntypedef B A", /leads back to itself/],
    ["service A extends A {}", /extends itself/],
    ["struct A {}\nservice S { void f() throws (1: A a) }", /:2: only an exception/],
    ["service S { oneway i32 f() }", /:1: /],
    ["struct A {}\nenum A { X }", /:2: "A" is defined twice/],
    ['const string A = "open', /:\d: /],
    ["struct A {", /:\d: /],
  ])("reports a mistake with its file and line (%#)", (idl, message) => {
    writeFileSync(join(scratch, "bad.thrift"), idl);
    const { status, stderr, stdout } = run("thrift", "bad.thrift");
    expect([status, stdout, stderr]).toEqual([1, "", expect.stringMatching(message)]);
  });
});

describe.skipIf(
  lacks(findProgram("thrift"), "Apache Thrift's own client and server", "apt-get install thrift-compiler"),
)("Apache Thrift", () => {
  const apache = require("thrift");
  const wire = { transport: apache.TBufferedTransport, protocol: apache.TBinaryProtocol };
  function generated() {
    writeFileSync(join(scratch, "package.json"), "{}");
    execFileSync("thrift", ["-r", "--gen", "js:node,es6", "-out", scratch, join(root, "e2e/thrift/depot.thrift")]);
    return {
      Depot: require(join(scratch, "Depot.js")),
      ...require(join(scratch, "depot_types.js")),
      ...require(join(scratch, "shared_types.js")),
    };
  }

  test.each([false, true])("its client calls us with envelopes, multiplexed: %s", async (isMultiplexed) => {
    const types = generated();
    const inbound = httpInbound({ port: 0 });
    const dispatcher = new Dispatcher({
      name: "d",
      services: [depot],
      inbounds: [inbound],
      middleware: { inbound: [thriftEnvelopes()] },
    });
    await dispatcher.start();
    onTestFinished(() => dispatcher.stop());
    const connection = apache.createHttpConnection("127.0.0.1", new URL(inbound.url).port, {
      ...wire,
      path: `/gopeer/${isMultiplexed ? "any" : "Depot"}`,
      headers: { "Content-Type": "application/x-thrift" },
    });
    const api = apache.createHttpClient(types.Depot, connection);
    // Its Multiplexer cannot read answers over HTTP, so this names the service as that would.
    if (isMultiplexed)
      api.pClass = class extends apache.TBinaryProtocol {
        writeMessageBegin(name, ...rest) {
          super.writeMessageBegin(`Depot:${name}`, ...rest);
        }
      };
    expect([await api.ping(), await api.echo(new types.Crate({ key: "é", tags: ["a"] }))]).toMatchObject([
      "pong",
      { key: "é", tags: ["a"], limit: 16 },
    ]);
    await expect(api.fail("missing")).rejects.toBeInstanceOf(types.Missing);
    await expect(api.fail("coded")).rejects.toMatchObject({ name: "TApplicationException", message: "aborted: why" });
  });

  test("we call its server", async () => {
    const types = generated();
    const handler = {
      ping: async () => "pong",
      fail: (how) => Promise.reject(how === "missing" ? new types.Missing({ message: "gone" }) : new Error("broke")),
    };
    const server = apache
      .createWebServer({
        services: { "/": { ...wire, processor: types.Depot, handler } },
      })
      .listen(0, "127.0.0.1");
    await once(server, "listening");
    onTestFinished(() => void server.close());
    const api = thriftClient("any", Depot, fetchOutbound({ url: `http://127.0.0.1:${server.address().port}/` }), {
      enveloped: true,
    });
    expect(await api.ping()).toBe("pong");
    await expect(api.fail({ how: "missing" })).rejects.toEqual(coded("not-found", /gone/, "Missing"));
    await expect(api.fail({ how: "other" })).rejects.toEqual(coded("unknown", /broke/));
  });
});
