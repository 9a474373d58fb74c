import type { ServerResponse } from "node:http";
import { client, jsonClient } from "isodispatch";
import { batchingFetchOutbound, fetchOutbound } from "isodispatch/fetch";
import { describe, expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { listen } from "./listen.ts";
import { routes, wayNames, ways } from "./ways.ts";

const html = { "content-type": "text/html" };
const json = { "content-type": "application/json" };

const answers: [what: string, status: number, send: (response: ServerResponse) => void][] = [
  ["a login page", 200, (response) => response.writeHead(200, html).end("<h1>Sign in</h1>")],
  ["an empty answer", 200, (response) => response.end()],
  ["a portal's JSON", 200, (response) => response.writeHead(200, json).end('{"captive":true}')],
  ["no content", 204, (response) => response.writeHead(204).end()],
  ["a redirect", 302, (response) => response.writeHead(302, { location: "/login" }).end()],
  ["a proxy's refusal", 413, (response) => response.writeHead(413, html).end("Too large")],
  ["a gateway's JSON", 403, (response) => response.writeHead(403, json).end('{"message":"Forbidden"}')],
  ["broken JSON", 503, (response) => response.writeHead(503, json).end("{")],
  ["a page that is cut", 502, (response) => response.writeHead(502, html).write("<h1>", () => response.destroy())],
];

describe.each(wayNames)("by %s", (name) => {
  test.each(answers)("%s is a foreign reply with its status", async (_, status, send) => {
    const url = await listen((request, response) =>
      request.resume().on("end", () => send(response.setHeader("retry-after", "7"))),
    );
    const { reason, headers } = await ways[name]({ url })("x").catch((error) => error);
    expect([reason, headers.get("isodispatch-http-status"), headers.get("retry-after")]).toEqual([
      "foreign-reply",
      String(status),
      "7",
    ]);
  });

  test.each(["content-length", "chunked"])(
    "a reply that is cut midway has an unknown outcome (%s)",
    async (framing) => {
      const app = routes();
      const url = await listen(async (request, response) => {
        const { method, headers } = request;
        const body = method === "GET" ? undefined : Buffer.concat(await request.toArray());
        const whole = await app.request(request.url, { method, headers: headers as never, body });
        const bytes = await whole.bytes();
        if (framing !== "chunked") response.setHeader(framing, bytes.length);
        response.writeHead(200, Object.fromEntries(whole.headers));
        response.write(bytes.subarray(0, bytes.length / 2), () => response.destroy());
      });
      await expect(ways[name]({ url })("x".repeat(500))).rejects.toEqual(coded("unavailable", /./, "outcome-unknown"));
    },
  );
});

test("another origin's 200 is no success, although its headers may be hidden", async () => {
  const options = (body: string) => ({
    url: "/",
    fetch: () => Object.defineProperty(new Response(body, { headers: json }), "type", { value: "cors" }),
  });
  const calls = [
    client("s", fetchOutbound(options("{}"))).run(),
    client("s", fetchOutbound(options("{}"))).run.send(),
    jsonClient("s", fetchOutbound(options(""))).run(),
    jsonClient("s", batchingFetchOutbound(options("{}"))).run(),
    jsonClient("s", fetchOutbound(options("{}")))
      .run.stream()
      .next(),
  ];
  for (const result of await Promise.allSettled(calls)) expect(result.reason.reason).toBe("foreign-reply");
});
