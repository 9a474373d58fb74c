import { useReplica } from "isodispatch/react";
import { shownName } from "../services/sign-in.ts";
import { lists, me } from "./connect.ts";
import { goTo } from "./route.ts";
import { user } from "./session.ts";
import { shownTime } from "./time.ts";

function accept(list: string) {
  void lists(list).call.join();
  goTo(list);
}

/** Invitations and reminders, which lists have sent to this user's own entity. */
export function Notices() {
  const state = useReplica(me, (snapshot) => snapshot.state);
  return (
    <ul className="notices" aria-label="Notices" aria-live="polite">
      {[...(state?.lists ?? [])].map(
        ([list, standing]) =>
          standing.as === "guest" && (
            <li key={list}>
              <p>
                {shownName(standing.of)} invites you to <b>{list}</b>.
              </p>
              <button type="button" onClick={() => accept(list)}>
                Accept
              </button>
              <button type="button" onClick={() => lists(list).call.removeMember(user)}>
                Decline
              </button>
            </li>
          ),
      )}
      {[...(state?.reminders.values() ?? [])].map(({ list, left, at }) => (
        <li key={`reminder ${list}`}>
          <p>
            Reminder: <b>{list}</b> had {left} left to do at {shownTime(at)}.
          </p>
          <button type="button" onClick={() => me.call.dismiss(list)}>
            Dismiss
          </button>
        </li>
      ))}
    </ul>
  );
}
