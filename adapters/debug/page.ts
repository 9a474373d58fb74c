// biome-ignore lint/suspicious/noTsIgnore: it is for the declarations, and is needed only where hono is missing
/** @ts-ignore A page uses this entry point without hono. */
import type { Context as HonoContext } from "hono";
import { randomId, readUpTo } from "../../src/bytes/index.ts";
import { DispatchError, Sink } from "../../src/core/index.ts";
import type { Dispatcher } from "../../src/index.ts";
import { requestContext } from "../hono/host.ts";
import { Html, html } from "./html.ts";
import { redraw } from "./redraw.ts";
import { styles } from "./styles.ts";
import { type Trial, tryCall } from "./try-call.ts";
import { type DebugOptions, frame, liveView } from "./view.ts";

/** Who may see a debug page, and what it shows. */
export interface DebugPageOptions extends DebugOptions {
  /** Asked on every request. Whoever it lets in can call every procedure and outbound. */
  authorize: (c: HonoContext) => boolean | Promise<boolean>;
}

const script = (): string => `
const [form, output, live] = ["form", "output", "#live"].map((selector) => document.querySelector(selector));
const url = new URL(location);
url.searchParams.set("live", "");
const redraw = ${redraw};
async function refresh() {
  const response = document.hidden ? undefined : await fetch(url).catch(() => undefined);
  const markup = response?.ok && response.headers.has("x-isodispatch-view") && await response.text().catch(() => "");
  if (markup) redraw(live, markup);
  setTimeout(refresh, 1000);
}
refresh();
form.onsubmit = async (event) => {
  event.preventDefault();
  const body = JSON.stringify(Object.fromEntries(new FormData(form)));
  output.textContent = await fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body }).then((response) => response.text(), String);
};`;

async function readTrial(request: Request, maxBytes: number): Promise<Trial | undefined> {
  // Another site cannot send this type without a preflight, which is never granted.
  if (request.headers.get("content-type") !== "application/json") return undefined;
  try {
    return Object(new Sink(await readUpTo(request.body, maxBytes)).json());
  } catch {
    return undefined;
  }
}

/** A Hono handler that serves the debug view: `app.all("/debug", debugPage(dispatcher, { authorize }))`. */
export function debugPage(dispatcher: Dispatcher, options: DebugPageOptions): (c: HonoContext) => Promise<Response> {
  if (typeof options?.authorize !== "function")
    throw new DispatchError("invalid-argument", "debugPage needs an authorize function");
  return async (c) => {
    const nonce = randomId();
    const headers = {
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
      "content-security-policy": `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; connect-src 'self'; frame-ancestors 'none'`,
    };
    if ((await options.authorize(c)) !== true) return c.text("Forbidden", 403, headers);
    if (c.req.method === "POST") {
      const trial = await readTrial(c.req.raw, dispatcher.limits.maxMessageBytes);
      return trial
        ? c.text(await tryCall(dispatcher, trial, requestContext(c)), 200, headers)
        : c.text("Send the form as JSON", 400, headers);
    }
    const live = await liveView(dispatcher, options);
    if (c.req.query("live") !== undefined) return c.text(live.markup, 200, { ...headers, "x-isodispatch-view": "1" });
    const page = html`<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
      <title>${dispatcher.name}: isodispatch</title><style nonce="${nonce}">${new Html(styles)}</style>
      ${frame(dispatcher, live)}${new Html(`<script nonce="${nonce}">${script()}</script>`)}</html>`;
    return c.html(page.markup, 200, headers);
  };
}
