import type { Dispatcher } from "../../src/index.ts";
import { html } from "./html.ts";
import { redraw } from "./redraw.ts";
import { replicasView } from "./replicas.ts";
import { styles } from "./styles.ts";
import { tryCall } from "./try-call.ts";
import { type DebugOptions, frame, liveView } from "./view.ts";

/**
 * Adds the debug view to a corner of this page, folded. Call the result to remove it. It lists each replica that has a
 * subscriber or a call here, with its status, confirmed revision, and refused and pending calls, and adds no replica
 * code to a bundle. A page with no dispatcher can pass `new Dispatcher({ name: "page" })`.
 */
export function debugPanel(dispatcher: Dispatcher, options: DebugOptions = {}): () => void {
  const host = document.body.appendChild(document.createElement("isodispatch-debug"));
  const root = host.attachShadow({ mode: "open" });
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(styles);
  root.adoptedStyleSheets = [sheet];
  root.innerHTML = html`<details><summary>Debug</summary>${frame(dispatcher, html``)}</details>`.markup;
  const [details, form, output, live] = ["details", "form", "output", "#live"].map((selector) =>
    root.querySelector(selector),
  ) as [HTMLDetailsElement, HTMLFormElement, Element, Element];

  const refresh = async (): Promise<void> => {
    if (!details.open) return;
    const { markup } = await liveView(dispatcher, options).catch((error) => html`<p>${error}</p>`);
    redraw(live, replicasView().markup + markup);
  };
  const timer = setInterval(refresh, 500);
  details.addEventListener("toggle", refresh);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    output.textContent = await tryCall(dispatcher, Object.fromEntries(new FormData(form)));
    await refresh();
  });
  return () => {
    clearInterval(timer);
    host.remove();
  };
}
