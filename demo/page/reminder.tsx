import { useReplica } from "isodispatch/react";
import { shownName } from "../services/sign-in.ts";
import type { LiveList } from "./connect.ts";
import { Refusals } from "./refusals.tsx";
import { shownTime } from "./time.ts";

const delays = { "10 seconds": 10_000, "1 hour": 3_600_000, "1 day": 86_400_000 };

export function Reminder({ live }: { live: LiveList }) {
  const reminder = useReplica(live, ({ state }) => state?.reminder);
  return (
    <section id="reminder">
      <h2>Reminder</h2>
      <p className="hint" role="status">
        {reminder
          ? `${shownName(reminder.by)} has set one for ${shownTime(reminder.at)}.`
          : "It fires even if no page is open."}
      </p>
      <div className="chips">
        {reminder ? (
          <button type="button" onClick={() => live.call.setReminder(undefined)}>
            Cancel the reminder
          </button>
        ) : (
          Object.entries(delays).map(([label, ms]) => (
            <button key={label} type="button" onClick={() => live.call.setReminder(new Date(Date.now() + ms))}>
              In {label}
            </button>
          ))
        )}
      </div>
      <Refusals live={live} of={({ procedure }) => procedure === "setReminder"} />
    </section>
  );
}
