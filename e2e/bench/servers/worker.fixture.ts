import type { Hono } from "hono";
import { httpPairs } from "../http-pairs.ts";

let app: Hono;

export default {
  fetch(request, env, execution) {
    app ??= httpPairs[env.CONTENDER].app();
    return app.fetch(request, env, execution);
  },
};
