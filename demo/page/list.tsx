import { useReplica } from "isodispatch/react";
import { Activity } from "./activity.tsx";
import { type LiveList, openList } from "./connect.ts";
import { Items } from "./items.tsx";
import { People } from "./people.tsx";
import { Refusals } from "./refusals.tsx";
import { Reminder } from "./reminder.tsx";

function Status({ live }: { live: LiveList }) {
  const [status, waiting] = useReplica(live, ({ status, pending }) => [status, pending.length] as const);
  const offline = waiting ? `Offline, ${waiting} ${waiting === 1 ? "edit" : "edits"} waiting` : "Offline";
  return (
    <p id="status" role="status" className={`badge ${status}`}>
      {{ loading: "Connecting", live: waiting ? "Saving" : "Saved", offline }[status]}
    </p>
  );
}

/** Why there is no list to show. */
function Absent({ live }: { live: LiveList }) {
  const text = useReplica(live, ({ status, error, pending }) => {
    if (pending.some(({ procedure }) => procedure === "join")) return "Joining…";
    if (error?.code === "permission-denied") return "This list is for its members. Ask one of them to invite you.";
    return status === "offline" ? "This list is not on this device yet. It opens when the server answers." : "";
  });
  return (
    <>
      <p className="empty">{text}</p>
      <Refusals live={live} of={() => true} />
    </>
  );
}

export function List({ name }: { name: string }) {
  const live = openList(name);
  const [isKnown, isDenied] = useReplica(live, ({ state, error }) => [!!state, error?.code === "permission-denied"]);
  return (
    <div className="list">
      <title>{`${name} · isodispatch`}</title>
      <main className="card">
        <div className="spread">
          <h1 dir="auto">{name}</h1>
          {!isDenied && <Status live={live} />}
        </div>
        {isKnown ? <Items live={live} name={name} /> : <Absent live={live} />}
      </main>
      {isKnown && (
        <aside>
          <People live={live} />
          <Reminder live={live} />
          <Activity live={live} />
        </aside>
      )}
    </div>
  );
}
