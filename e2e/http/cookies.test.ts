import { client, Dispatcher, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { cookies, toFetchHandler, withCookies } from "isodispatch/http";
import { expect, test } from "vitest";

test("a cookie is read and set", async () => {
  const swap = (value: string, ctx) => {
    cookies(ctx).set("a", value);
    return cookies(ctx).get("a");
  };
  const dispatcher = new Dispatcher({ name: "d", services: [service("s", { swap })] });
  const handler = toFetchHandler(dispatcher);
  const sent = [];
  const fetch = async (url, init) => {
    const response = await handler(new Request(url, init));
    sent.push(...response.headers.getSetCookie());
    return response;
  };
  const outbound = fetchOutbound({ url: "http://app.test/api/rpc", fetch, headers: { cookie: "a=1" } });
  expect(await client("s", outbound).swap("é")).toBe("1");
  expect(
    await client(
      "s",
      withCookies(dispatcher, "a=2", (name) => sent.push(name)),
    ).swap("x"),
  ).toBe("2");
  expect(sent).toEqual(["a=%C3%A9; Path=/; HttpOnly; Secure; SameSite=Lax", "a"]);
});
