import { expect, test } from "vitest";
import { coded } from "../../src/test-support.ts";
import { EtpRequest, EtpResponseWriter, EtpRouter } from "./index.ts";

function routerOf(...routes: [string, string | RegExp][]) {
  const router = new EtpRouter();
  for (const [index, [method, pattern]] of routes.entries())
    router.add(method, pattern, (writer, request) => writer.json(200, [index, ...request.pathArgs]));
  return async (method: string, target: string) => {
    const writer = new EtpResponseWriter();
    const isHandled = await router.dispatch(writer, new EtpRequest(method, target));
    return isHandled ? writer.response().json() : writer.status;
  };
}

test("the first route that fits wins, and 405 comes only when none does", async () => {
  const ask = routerOf(["GET", "/a/(.+)"], ["POST", "/a/(\\d+)"], ["POST", "/a/1"]);
  expect(await ask("POST", "/a/1")).toEqual([1, "1"]);
  expect(await ask("POST", "/a/x")).toBe(405);
  expect(await ask("get", "/a/1")).toBe(405);
  expect(await ask("GET", "/b")).toBe(404);
});

test("a pattern covers the whole decoded path, without the query", async () => {
  const ask = routerOf(["GET", "/a|/b"], ["GET", "^/u/([^/]+)(/edit)?$"], ["GET", /\/c/gim]);
  expect(await ask("GET", "/u/%C3%A9%20x?q=1")).toEqual([1, "é x", ""]);
  expect([await ask("GET", "/C"), await ask("GET", "/c")]).toEqual([[2], [2]]);
  for (const target of ["/ab", "/x/b", "/c%0Ax"]) expect(await ask("GET", target)).toBe(404);
});

test("Go's spellings work, or are refused at registration", async () => {
  const ask = routerOf(["POST", "(?i)/ping\\-(?P<id>[\\-0-9a-f]+)\\.(\\p{L})"]);
  expect(await ask("POST", "/PING-a-1.é")).toEqual([0, "a-1", "é"]);
  for (const pattern of ["/(", "/a)(b", "/[[:alpha:]]", "/a\\z"])
    expect(() => routerOf(["GET", pattern])).toThrow(coded("invalid-argument", /route pattern/));
  expect(() => routerOf(["", "/"])).toThrow(coded("invalid-argument", /needs a method/));
});
