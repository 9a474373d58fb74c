import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { fromUtf8, toUtf8 } from "../../src/bytes/bytes.ts";
import { DispatchError } from "../../src/core/errors.ts";
import { unescapeHeader } from "../../src/http/header-text.ts";
import { coded, damaged, seeded } from "../../src/test-support.ts";
import { EtpRequest, EtpResponse, EtpResponseWriter, etpStatusText, readEtpRequest, readEtpResponse } from "./index.ts";

const text = (message: { bytes(): Uint8Array }) => fromUtf8(message.bytes());
const request = (source: string) => readEtpRequest(toUtf8(source));
const response = (source: string) => readEtpResponse(toUtf8(source));

describe("writing", () => {
  test("a request has a blank line only with a body, and a length only with bytes in it", () => {
    expect(text(new EtpRequest("GET", "/zen"))).toBe("GET /zen ETP/1.0\r\n");
    expect(text(new EtpRequest("PUT", "etp://host/a?b=1", { body: "" }))).toBe("PUT /a?b=1 ETP/1.0\r\n\r\n");
    expect(
      text(new EtpRequest("POST", "/é x", { headers: { "x-API-key": "é", "content-length": "9" }, body: "é" })),
    ).toBe("POST /%C3%A9%20x ETP/1.0\r\nX-Api-Key: é\r\nContent-Length: 2\r\n\r\né");
  });

  test("a response with no body has no blank line, and an unknown status keeps its space", () => {
    expect(text(new EtpResponse(204, { headers: { a: "1" }, body: "" }))).toBe("ETP/1.0 204 No Content\r\nA: 1\r\n");
    expect(text(new EtpResponse(499))).toBe("ETP/1.0 499 \r\n");
    expect([418, 511, 422].map(etpStatusText)).toEqual(["I'm a teapot", "Network Authentication Required", ""]);
  });

  test("the first status or write fixes the status, and a write copies its bytes", () => {
    const [writer, buffer] = [new EtpResponseWriter(), toUtf8("KI")];
    writer.write(buffer);
    writer.writeHeader(500);
    writer.write(buffer.fill(83));
    expect(text(writer)).toBe("ETP/1.0 200 OK\r\nContent-Length: 4\r\n\r\nKISS");
  });

  test("the JSON and error helpers end with a newline", () => {
    const [json, missing] = [new EtpResponseWriter(), new EtpResponseWriter()];
    json.json(201, { a: 1 });
    missing.notFound();
    expect(text(json)).toBe(
      'ETP/1.0 201 Created\r\nContent-Type: application/json\r\nContent-Length: 8\r\n\r\n{"a":1}\n',
    );
    expect(text(missing)).toBe(
      "ETP/1.0 404 Not Found\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Length: 19\r\n\r\n404 page not found\n",
    );
  });

  test("what cannot be written is refused", () => {
    const declared = new EtpResponseWriter();
    declared.headers.set("Content-Length", "2");
    declared.write("ab");
    expect(() => declared.write("c")).toThrow(coded("internal", /declared Content-Length of 2/));
    expect(() => new EtpResponseWriter({ maxMessageBytes: 2 }).write("abc")).toThrow(coded("resource-exhausted"));
    expect(() => new EtpResponseWriter().writeHeader(1.5)).toThrow(coded("invalid-argument", /status code/));
    expect(() => new EtpRequest("GET /x\r\n", "/")).toThrow(coded("invalid-argument", /method/));
    expect(() => new EtpRequest("GET", "/", { body: {} as never })).toThrow(coded("invalid-argument", /body/));
  });
});

describe("reading", () => {
  test("LF, folded and repeated headers, and a head that just ends", () => {
    const { headers } = request("GET / HTTP/9\nA: 1\na:2\nB: x\n\ty\nCookie: c=1\nCOOKIE: d=2");
    expect(Object.fromEntries(headers)).toEqual({ a: "1, 2", b: "x y", cookie: "c=1; d=2" });
    expect(response("ETP/1.0 204\r\nA: 1\r\n").headers.get("a")).toBe("1");
  });

  test("the body is the last Content-Length bytes", () => {
    expect(response("ETP/1.0 200 OK\r\nContent-Length: 2\r\n\r\nKISS").text()).toBe("SS");
    expect(request("POST / ETP/1.0\r\n\r\nKISS").text()).toBe("");
  });

  test.each([
    [request, "", /malformed ETP request/],
    [request, "GET /zen\r\n", /malformed ETP request/],
    [request, "GET zen ETP/1.0\r\n", /does not start with/],
    [request, "GET /%zz ETP/1.0\r\n", /percent-encoded/],
    [request, "GET / ETP/1.0\r\nno colon\r\n", /"no colon" is not a header/],
    [request, "GET / ETP/1.0\r\nContent-Length: -1\r\n\r\n", /not a count/],
    [request, "GET / ETP/1.0\r\nContent-Length: 5\r\n\r\nabcd", /4 bytes follow/],
    [response, "ETP/1.0\r\n", /malformed ETP response/],
    [response, "ETP/1.0 ok OK\r\n", /malformed ETP status code/],
    [response, "HTTP/1.0 200 OK\r\n", /malformed ETP version/],
    [response, "ETP/1.1000001 200 OK\r\n", /malformed ETP version/],
  ])("malformed message %#", (read, source, cause) => {
    expect(() => read(source)).toThrow(coded("invalid-argument", cause));
  });

  test("limits", () => {
    for (const length of [17_000, 1_000_000]) {
      const header = `A: ${"x".repeat(length)}\r\n`;
      expect(() => request(`GET / ETP/1.0\r\n${header}`)).toThrow(coded("resource-exhausted", /maxHeaderBytes/));
      expect(() => response(`ETP/1.0 200 OK\r\n${header}`)).toThrow(coded("resource-exhausted", /maxHeaderBytes/));
    }
    const bytes = new EtpRequest("PUT", "/", { body: "[[]]" }).bytes();
    expect(readEtpRequest(bytes, { maxMessageBytes: 4 }).json()).toEqual([[]]);
    expect(() => readEtpRequest(bytes, { maxMessageBytes: 3 })).toThrow(coded("resource-exhausted", /maxMessageBytes/));
    expect(() => readEtpRequest(bytes, { maxDepth: 1 }).json()).toThrow(coded("resource-exhausted", /maxDepth/));
  });

  test("the query joins the URL's parameters and a JSON body, which wins", () => {
    const query = (body: string, type = "application/json; charset=utf-8") =>
      new EtpRequest("POST", "/?a=1&a=2&b=x+y&c=url", { body, headers: { "content-type": type } }).query();
    expect(query('{"c":3}')).toEqual({ a: ["1", "2"], b: "x y", c: 3 });
    expect(query('{"c":3}', "text/plain").c).toBe("url");
    expect(Object.getPrototypeOf(query('{"__proto__":{"x":1}}'))).toBe(Object.prototype);
    expect(() => query("[1]")).toThrow(coded("invalid-argument", /not a JSON object/));
  });

  test("bodyError reads the JSON field", () => {
    const errors = ['{"error":"no"}', '{"error":1}', "null", "no"].map((body) =>
      new EtpResponse(400, { body }).bodyError(),
    );
    expect(errors).toEqual(["no", undefined, undefined, undefined]);
  });
});

describe("properties", () => {
  const anyText = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: fc.constantFrom(..."\r\n: #a\0") }));
  const init = fc.record({
    headers: fc.dictionary(
      fc.stringMatching(/^x-[a-z0-9-]{1,8}$/),
      anyText.map((value) => `<${value}>`),
    ),
    body: fc.option(fc.uint8Array(), { nil: undefined }),
  });
  const requests = fc
    .tuple(fc.constantFrom("GET", "POST", "x-1"), anyText, init)
    .map(([method, path, parts]) => new EtpRequest(method, `/${encodeURIComponent(path)}`, parts));
  const responses = fc.tuple(fc.nat(999), init).map(([status, parts]) => new EtpResponse(status, parts));
  const both = [
    ["requests", requests, readEtpRequest],
    ["responses", responses, readEtpResponse],
  ] as [string, fc.Arbitrary<EtpRequest | EtpResponse>, (bytes: Uint8Array) => EtpRequest | EtpResponse][];

  test.each(both)("%s come back as they were written, with no header added", (_, messages, read) => {
    fc.assert(
      fc.property(messages, (sent) => {
        const got = read(sent.bytes());
        expect(got.bytes()).toEqual(sent.bytes());
        expect(got.body).toEqual(sent.body);
        got.headers.delete("content-length");
        expect([...got.headers.keys()]).toEqual([...sent.headers.keys()]);
        for (const [name, value] of got.headers)
          expect([value, unescapeHeader(value)]).toContain(sent.headers.get(name));
      }),
      seeded(),
    );
  });

  test("any text in a path stays in the path", () => {
    fc.assert(
      fc.property(anyText, (raw) => {
        const path = `/${raw.replace(/[%?]/g, "")}`;
        const got = readEtpRequest(new EtpRequest("GET", path).bytes());
        expect([got.path, got.headers.size]).toEqual([path, 0]);
      }),
      seeded(),
    );
  });

  test.each(both)("truncated, mutated and random %s parse or get a coded error", (_, messages, read) => {
    const outcomes = new Set<string>();
    fc.assert(
      fc.property(fc.oneof(damaged(messages.map((message) => message.bytes())), fc.uint8Array()), (bytes) => {
        try {
          const got = read(bytes);
          expect(got.body.length).toBe(Number(got.headers.get("content-length") ?? 0));
          outcomes.add("parsed");
        } catch (error) {
          if (!(error instanceof DispatchError)) throw error;
          outcomes.add(error.code);
        }
      }),
      seeded(3000),
    );
    expect([...outcomes].sort()).toEqual(["invalid-argument", "parsed"]);
  });

  test.each(both)("%s cut within their body are refused", (_, messages, read) => {
    const withBody = messages.filter(({ body }) => body.length > 0);
    fc.assert(
      fc.property(withBody, fc.nat(), (sent, cut) => {
        const bytes = sent.bytes().subarray(0, -1 - (cut % sent.body.length));
        expect(() => read(bytes)).toThrow(coded("invalid-argument", /Content-Length/));
      }),
      seeded(),
    );
  });
});
