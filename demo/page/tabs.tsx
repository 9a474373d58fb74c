import { useEffect, useState } from "react";
import { tabName, tabs } from "./connect.ts";

export function Tabs() {
  const [open, setOpen] = useState<{ id: string; leads: boolean }[]>([]);
  useEffect(() => {
    const update = async () => setOpen((await tabs.list()).map(({ id }) => ({ id, leads: id === tabs.leaderId })));
    const stops = (["join", "leave", "leader"] as const).map((event) => tabs.on(event, update));
    void update();
    return () => {
      for (const stop of stops) stop();
    };
  }, []);
  return (
    <section>
      <h2>One tab leads</h2>
      <p className="hint">
        Tabs share their sockets.{" "}
        <a href={location.href} target="_blank" rel="noopener">
          Open another tab
        </a>
        , then close the leader.
      </p>
      <ul id="tabs" className="chips" aria-label="Tabs">
        {open.map(({ id, leads }) => (
          <li key={id}>
            <span>{tabName(id)}</span>
            {id === tabs.id && <small>this tab</small>}
            {leads && <b className="badge">leads</b>}
          </li>
        ))}
      </ul>
    </section>
  );
}
