// Runs in a user's project. It serves the manual's two recipes, and the same behind middleware and each body parser.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import fastifyCompress from "@fastify/compress";
import fastifyCookie from "@fastify/cookie";
import fastifyCors from "@fastify/cors";
import compression from "compression";
import cors from "cors";
import express from "express";
import express4 from "express4";
import Fastify from "fastify";
import { gzip } from "isodispatch/compression";
import { acceptBatches } from "isodispatch/http";
import { toNodeHandler } from "isodispatch/node";
import { dispatcher } from "./dispatcher.ts";
import { app as expressRecipe } from "./express.ts";
import { app as fastifyRecipe } from "./fastify.ts";

const handler = toNodeHandler(dispatcher, { batches: acceptBatches(), compressors: [gzip] });
const limit = 64_000_000;
const type = () => true;

const busyExpress = express()
  .use(cors(), compression({ threshold: 0, filter: () => true }), express.json({ strict: false, limit }))
  .use((request, response, next) => {
    Object.assign(request, { user: "Ada" });
    response.cookie("earlier", "1").set("x-request-id", "7");
    next();
  })
  .use("/api/rpc", handler);

// In this mode Express does not log each refusal.
const parsers = express()
  .set("env", "test")
  .use("/json", express.json({ strict: false }), handler)
  .use("/json-for-all", express.json({ strict: false, type }), handler)
  .use("/strict", express.json(), handler)
  .use("/raw", express.raw({ type, limit }), handler)
  .use("/text", express.text({ type }), handler)
  .use("/form", express.urlencoded(), handler)
  .use("/reviver", express.json({ reviver: (key, value) => (key === "at" ? new Date(value) : value) }), handler)
  .use("/kept", express.json({ verify: (request, _, rawBody) => Object.assign(request, { rawBody }) }), handler)
  .use("/used-up", (request, _, next) => void request.resume().on("end", next), handler);

const oldExpress = express4()
  .use(express4.json({ strict: false, limit }))
  .use("/rpc", handler);

const busyFastify = Fastify({ bodyLimit: limit });
await busyFastify.register(fastifyCors).register(fastifyCookie).register(fastifyCompress);
busyFastify.addContentTypeParser("*", { parseAs: "buffer" }, (_request, body, done) => done(null, body));
busyFastify.addHook("onRequest", async (request, reply) => {
  Object.assign(request, { user: "Ada" });
  reply.setCookie("earlier", "1").header("x-request-id", "7");
});
busyFastify.all("/api/rpc", handler).all("/api/rpc/*", handler);

const host = "127.0.0.1";
async function urlOf(app: express.Express): Promise<string> {
  const server = app.listen(0, host);
  await once(server, "listening");
  return `http://${host}:${(server.address() as AddressInfo).port}`;
}

console.log(
  JSON.stringify({
    express: `${await urlOf(expressRecipe)}/rpc`,
    fastify: `${await fastifyRecipe.listen({ port: 0, host })}/rpc`,
    busyExpress: `${await urlOf(busyExpress)}/api/rpc`,
    busyFastify: `${await busyFastify.listen({ port: 0, host })}/api/rpc`,
    oldExpress: `${await urlOf(oldExpress)}/rpc`,
    parsers: await urlOf(parsers),
  }),
);
