import type { DispatchError } from "../../src/core/index.ts";
import { activeMirrors } from "../replica/active.ts";
import { preview } from "./call-log.ts";
import { type Html, html } from "./html.ts";
import { table } from "./view.ts";

const describe = (error: DispatchError | undefined): string | undefined =>
  error && `${error.code}: ${error.message.slice(0, 200)}`;

/** The replicas that this page is using. They belong to no dispatcher, so a server's debug page has none. */
export function replicasView(): Html {
  const all = Array.from(activeMirrors, ({ target: { entity, address }, link: { copy } }) => {
    const calls = [...copy.calls.values()];
    const pending = calls.filter(({ reply, error }) => !reply && !error);
    return { entity, address, copy, pending, refused: calls.filter(({ error }) => error) };
  });
  const replicas = all.map(({ entity, address, copy, pending, refused }) => ({
    entity,
    address,
    status: copy.error ? `${copy.status} (${describe(copy.error)})` : copy.status,
    confirmedRevision: copy.confirmed?.revision,
    pending: pending.length,
    refused: refused.length,
  }));
  const callsOf = (list: "pending" | "refused") =>
    all.flatMap((each) =>
      each[list].map(({ procedure, body, error, isPredicted }) => ({
        call: `${each.entity}(${each.address}).${procedure}`,
        // A table shows only its first rows, and thousands may be pending.
        get input() {
          return preview(body);
        },
        ...(error ? { error: describe(error) } : { isPredicted }),
      })),
    );
  return html`${table("Replicas", replicas)}${table("Refused calls", callsOf("refused"))}${table("Pending calls", callsOf("pending"))}`;
}
