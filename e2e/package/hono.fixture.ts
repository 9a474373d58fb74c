import { Hono } from "hono";
import { client, Dispatcher, service } from "isodispatch";
import { fetchOutbound } from "isodispatch/fetch";
import { toHono } from "isodispatch/hono";

const greeter = service("greeter", {
  hello: (name: string) => ({ text: `Hello, ${name}`, at: new Date() }),
  async *count(to: number) {
    for (let n = 1; n <= to; n++) yield n;
  },
});

// The server. On Workers, Deno or Bun: `export default app`.
const app = new Hono().route("/rpc", toHono(new Dispatcher({ name: "edge", services: [greeter] })));

// The caller needs only the service's type. In a page, leave out `fetch`.
const api = client<typeof greeter>("greeter", fetchOutbound({ url: "/rpc", fetch: app.request }));
const { text, at } = await api.hello("Ada", { timeout: 500 });
console.log(text, at instanceof Date); // Hello, Ada true
for await (const n of api.count.stream(3)) console.log(n);
