import { useReplica } from "isodispatch/react";
import type { RefusedCall } from "isodispatch/replica";
import type { LiveList } from "./connect.ts";

/** Why the list's home has refused the calls that belong here. Their edits have been taken back already. */
export function Refusals({ live, of }: { live: LiveList; of(call: RefusedCall): boolean }) {
  const refused = useReplica(live, (snapshot) => snapshot.refused.filter(of));
  return refused.map(({ id, error }) => (
    <p key={id} role="alert" className="refusal">
      <span>{error.code === "permission-denied" ? "An edit was refused: you are not a member." : error.message}</span>
      <button type="button" className="link" onClick={() => live.dismiss(id)}>
        Dismiss
      </button>
    </p>
  ));
}
