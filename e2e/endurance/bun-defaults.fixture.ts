// A Bun server with its default idle timeout, which drops a response that is silent for 10 seconds.
import { toHono } from "isodispatch/hono";
import { suiteDispatcher } from "../behaviour/services.ts";

const { port } = Bun.serve({ port: 0, hostname: "127.0.0.1", fetch: toHono(suiteDispatcher()).fetch });
console.log(`http://127.0.0.1:${port}`);
