import { useReplica } from "isodispatch/react";
import type { PendingCall } from "isodispatch/replica";
import { type MouseEvent, memo } from "react";
import type { Item } from "../services/list.ts";
import type { LiveList } from "./connect.ts";
import { Download } from "./download.tsx";
import { Refusals } from "./refusals.tsx";
import { TextForm } from "./text-form.tsx";

/** The id of the item that a call is about. */
const itemOf = ({ procedure, input }: PendingCall) => procedure === "edit" && (input as { id: string }).id;

const Row = memo(({ live, item: { id, text, done } }: { live: LiveList; item: Item }) => {
  const isWaiting = useReplica(
    live,
    ({ status, pending }) => status === "offline" && pending.some((call) => itemOf(call) === id),
  );
  function remove({ currentTarget }: MouseEvent) {
    const row = currentTarget.closest("li");
    // The focus would be lost with the row.
    (row?.nextElementSibling ?? row?.previousElementSibling ?? row?.closest("main"))?.querySelector("input")?.focus();
    void live.call.edit({ type: "remove", id });
  }
  return (
    <li>
      <label>
        <input type="checkbox" checked={done} onChange={() => live.call.edit({ type: "check", done: !done, id })} />
        <span dir="auto">{text}</span>
      </label>
      {isWaiting && <small className="offline">waiting</small>}
      <button type="button" className="remove" aria-label={`Remove ${text}`} onClick={remove}>
        ×
      </button>
      <Refusals live={live} of={(call) => itemOf(call) === id} />
    </li>
  );
});

export function Items({ live, name }: { live: LiveList; name: string }) {
  const items = useReplica(live, ({ state }) => state?.items ?? []);
  const done = items.filter((item) => item.done).length;
  const add = (text: string) => live.call.edit({ type: "add", text, id: crypto.randomUUID() });
  return (
    <>
      <progress value={done} max={items.length || 1} aria-labelledby="count" />
      <div className="primary">
        <TextForm label="New item" placeholder="What needs doing?" action="Add" maxLength={200} onText={add} />
        <Refusals
          live={live}
          of={(call) => call.procedure === "edit" && !items.some(({ id }) => id === itemOf(call))}
        />
      </div>
      <ul id="items" aria-label="Items">
        {items.map((item) => (
          <Row key={item.id} live={live} item={item} />
        ))}
      </ul>
      {items.length === 0 && <p className="empty">Nothing here yet. Every member sees what you add.</p>}
      <div className="spread">
        <small id="count">{`${done} of ${items.length} done`}</small>
        <Download list={name} />
      </div>
    </>
  );
}
