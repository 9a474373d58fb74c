// The one view that the page and the panel share. It uses no inline styles, which a page's policy may forbid.
import type { Dispatcher } from "../../src/index.ts";
import type { CallLog, CallRecord } from "./call-log.ts";
import { type Html, html } from "./html.ts";
import { type IntrospectOptions, introspect } from "./introspect.ts";

/** What a debug view shows. */
export interface DebugOptions extends IntrospectOptions {
  /** Fills the waterfall. */
  log?: CallLog | undefined;
}

function cell(value: unknown): string {
  if (typeof value === "boolean") return value ? "yes" : "no";
  return Array.isArray(value) ? value.join(", ") : String(value ?? "");
}

export function table(title: string, rows: readonly object[]): Html | undefined {
  if (rows.length === 0) return undefined;
  const columns = [...new Set(rows.flatMap((row) => Object.keys(row)))];
  const heading = (name: string): string =>
    name
      .replace(/^is(?=[A-Z])/, "")
      .replace(/(?!^)[A-Z]/g, " $&")
      .toLowerCase();
  return html`<section aria-label="${title}"><h2>${title} <small>${rows.length}</small></h2><table>
    <tr>${columns.map((name) => html`<th>${heading(name)}</th>`)}</tr>
    ${rows.slice(0, 200).map((row) => html`<tr>${columns.map((name) => html`<td>${cell(Reflect.get(row, name))}</td>`)}</tr>`)}
  </table></section>`;
}

function waterfall(log: CallLog | undefined): Html {
  const calls = log?.calls().slice(-30) ?? [];
  const from = calls[0]?.start ?? 0;
  const to = Math.max(
    from + 1,
    ...calls.map(({ start, duration }) => (duration === undefined ? Date.now() : start + duration)),
  );
  const percent = (ms: number): number => (ms / (to - from)) * 99;
  const row = ({ direction, kind, transport, name, input, start, duration, outcome }: CallRecord): Html => {
    const state = outcome === undefined ? "open" : outcome === "ok" ? "ok" : "failed";
    const width = Math.max(1, percent(duration ?? to - start));
    return html`<tr class="${state}">
      <td>${direction === "inbound" ? "in" : "out"}</td><td>${name}</td><td>${transport}${kind === "unary" ? "" : `, ${kind}`}</td>
      <td><code>${input}</code></td><td class="outcome">${outcome ?? "open"}</td><td class="time">${duration === undefined ? "" : `${duration.toFixed(1)} ms`}</td>
      <td class="bar"><svg aria-hidden="true"><rect x="${percent(start - from)}%" width="${width}%" height="100%" rx="2"/></svg></td>
    </tr>`;
  };
  const headings = ["way", "call", "transport", "input", "outcome", "time", `${Math.round(to - from)} ms`];
  const body = calls.length
    ? html`<table class="calls"><tr>${headings.map((text) => html`<th>${text}</th>`)}</tr>${calls.toReversed().map(row)}</table>`
    : html`<p>${log ? "No calls yet." : "Add callLog() to the dispatcher's middleware, and pass it as log."}</p>`;
  return html`<section aria-label="Calls"><h2>Calls <small>newest first</small></h2>${body}</section>`;
}

/** The part that changes. */
export async function liveView(dispatcher: Dispatcher, options: DebugOptions): Promise<Html> {
  const now = await introspect(dispatcher, options);
  const tables = {
    Locks: now.locks,
    Entities: now.entities,
    Tabs: now.tabs,
    Queues: now.queues,
    Outbounds: now.outbounds,
    Peers: now.peers,
    Inbounds: now.inbounds,
    Procedures: now.procedures,
  };
  return html`${waterfall(options.log)}${Object.entries(tables).map(([title, rows]) => table(title, rows))}`;
}

/** The part that stays, so that a refresh never takes what someone is typing. */
export function frame(dispatcher: Dispatcher, live: Html): Html {
  const names = new Set(
    dispatcher.routes().flatMap(({ service, procedure }) => (procedure ? `${service}.${procedure}` : [])),
  );
  return html`<main>
    <h1>${dispatcher.name} <small>isodispatch</small></h1>
    <form aria-label="Try a procedure">
      <label>Procedure <input name="target" list="names" placeholder="service.procedure" required autocomplete="off"></label>
      <datalist id="names">${[...names].map((name) => html`<option value="${name}">`)}</datalist>
      <label>Input <input name="input" placeholder="JSON" autocomplete="off"></label>
      <label>Address <input name="address" placeholder="for an entity" autocomplete="off"></label>
      <label>Headers <input name="headers" placeholder="JSON" autocomplete="off"></label>
      <button>Call</button>
    </form>
    <output></output>
    <div id="live">${live}</div>
  </main>`;
}
