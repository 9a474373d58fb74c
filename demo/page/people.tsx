import { useReplica } from "isodispatch/react";
import { useEffect } from "react";
import { shownName } from "../services/sign-in.ts";
import type { LiveList } from "./connect.ts";
import { Refusals } from "./refusals.tsx";
import { user } from "./session.ts";
import { TextForm } from "./text-form.tsx";

export function People({ live }: { live: LiveList }) {
  const { members, invited, here } = useReplica(live, ({ state, present }) => ({
    members: state?.members ?? [],
    invited: state?.invited ?? [],
    here: present.map(({ value }) => value?.user),
  }));
  useEffect(() => live.setPresence({ user }), [live]);
  const [owner] = members;
  return (
    <section>
      <h2>People</h2>
      {!owner && <p className="hint">This list becomes yours when you change it.</p>}
      <ul className="chips" aria-label="People">
        {[...members, ...invited].map((name) => (
          <li key={name}>
            <span>{shownName(name)}</span>
            {name === owner && <small>owner</small>}
            {invited.includes(name) ? <small>invited</small> : here.includes(name) && <b className="badge">here</b>}
            {name !== owner && [owner, name].includes(user) && (
              <button
                type="button"
                className="remove"
                aria-label={name === user ? "Leave this list" : `Remove ${shownName(name)} from this list`}
                onClick={() => live.call.removeMember(name)}
              >
                ×
              </button>
            )}
          </li>
        ))}
      </ul>
      <TextForm label="Invite by name" action="Invite" maxLength={40} onText={live.call.invite} />
      <Refusals live={live} of={({ procedure }) => ["invite", "removeMember", "join"].includes(procedure)} />
    </section>
  );
}
