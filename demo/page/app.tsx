import { debugPanel } from "isodispatch/debug";
import { useReplica } from "isodispatch/react";
import { type MouseEvent, useEffect } from "react";
import { shownName } from "../services/sign-in.ts";
import { lists, local, log, me, storage, tabs } from "./connect.ts";
import { List } from "./list.tsx";
import { Notices } from "./notices.tsx";
import { Placement } from "./placement.tsx";
import { goTo, linkTo, useListName } from "./route.ts";
import { changeUser, user } from "./session.ts";
import { Tabs } from "./tabs.tsx";
import { TextForm } from "./text-form.tsx";

async function signOut(list: string) {
  const mayLoseEdits = me.snapshot.status !== "live" || lists(list).snapshot.pending.length > 0;
  if (mayLoseEdits && !confirm("Edits that have not been saved will be lost. Sign out?")) return;
  await storage.clear();
  changeUser("");
}

function ListLinks({ current }: { current: string }) {
  const mine = useReplica(me, ({ state }) =>
    [...(state?.lists ?? [])].flatMap(([name, { as }]) => (as === "member" ? name : [])),
  );
  function follow(event: MouseEvent, name: string) {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    goTo(name);
  }
  return (
    <nav aria-label="Your lists">
      {mine.map((name) => (
        <a key={name} href={linkTo(name)} aria-current={name === current} onClick={(event) => follow(event, name)}>
          {name}
        </a>
      ))}
      <TextForm label="Another list" action="Open" maxLength={60} onText={goTo} />
    </nav>
  );
}

export function App() {
  const name = useListName();
  useEffect(() => debugPanel(local, { log, tabs }), []);
  return (
    <div className="app">
      <header>
        <p className="brand">isodispatch</p>
        <p className="user">
          <b>{shownName(user)}</b> <small>demo sign-in</small>
        </p>
        <button type="button" className="link" onClick={() => signOut(name)}>
          Sign out
        </button>
      </header>
      <ListLinks current={name} />
      <Notices />
      <List key={name} name={name} />
      <footer>
        <Tabs />
        <Placement />
      </footer>
    </div>
  );
}
