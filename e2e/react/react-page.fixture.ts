// Each scene does something with real React, and gives what it saw.
import { useReplica } from "isodispatch/react";
import { createElement as h, StrictMode, startTransition, useEffect, useLayoutEffect, useState, version } from "react";
import { hydrateRoot } from "react-dom/client";
import { countRowRenders } from "./rows.ts";
import { newStage, pause, until } from "./stage.ts";
import { Summary } from "./summary.ts";

const windows = { cards: { last: 2 } };

const scenes = {
  version: () => version,
  rows: countRowRenders,

  async strictMode() {
    const { boards, render, shows, streams } = await newStage();
    let mounts = 0;
    function Title() {
      useEffect(() => void mounts++, []);
      return useReplica(boards("1"), ({ status }) => status);
    }
    render(h(StrictMode, null, h(Title), h(Title)));
    await shows("livelive");
    await pause(100);
    const mounted = { ...streams };
    render(null);
    await until(() => streams.open === 0);
    return { mounts, mounted, opened: streams.opened };
  },

  async inlineSelectors() {
    const { boards, other, render, shows } = await newStage();
    const live = boards("1");
    const seen: unknown[] = [];
    function Ids({ count }: { count: number }) {
      const { ids } = useReplica(live, ({ state }) => ({
        ids: state?.items.slice(0, count).map(({ id }) => ({ id })),
      }));
      seen.push(ids);
      return `(${ids?.map(({ id }) => id)})`;
    }
    render(h(Ids, { count: 2 }));
    await shows("(0000,0001)");
    const loaded = seen.length;
    await other("1").put({ id: "0000", text: "not selected" });
    await until(() => live.snapshot.state?.items[0]?.text === "not selected");
    await pause(20);
    const afterOtherChange = seen.length;
    render(h(Ids, { count: 2 }));
    const keepsIdentity = seen.at(-1) === seen.at(-2);
    render(h(Ids, { count: 1 }));
    await other("1").remove("0000");
    await shows("(0001)");
    return { loaded, afterOtherChange, keepsIdentity, last: seen.slice(-2), renders: seen.length };
  },

  async addresses() {
    const { boards, other, render, shows, streams, element } = await newStage();
    for (const address of ["1", "2"]) await other(address).setTitle(`title ${address}`);
    const Title = ({ address }: { address?: string }) =>
      String(useReplica(address ? boards(address) : undefined, ({ state }) => state?.title ?? "loading"));
    const steps = [];
    for (const address of [undefined, "1", "2", undefined]) {
      render(h(Title, { address }));
      const first = element.textContent;
      if (address) await shows(`title ${address}`);
      await until(() => streams.open === (address ? 1 : 0));
      steps.push([first, element.textContent, streams.opened]);
    }
    return steps;
  },

  /** Mounts slow components in a transition, while the title keeps changing. */
  async tearing(hook: "useReplica" | "a plain read") {
    const { boards, render, element } = await newStage();
    const live = boards("1");
    live.subscribe(() => {});
    await until(() => live.snapshot.state);
    const useTitle = {
      useReplica: () => useReplica(live, ({ state }) => state?.title),
      "a plain read": () => live.snapshot.state?.title,
    }[hook];
    const read = new Set<unknown>();
    const titlesInCommits: number[] = [];
    let show = () => {};
    function Slow() {
      const title = useTitle();
      if (titlesInCommits.length === 0) read.add(title);
      useLayoutEffect(() => {
        titlesInCommits.push(new Set(Array.from(element.children, (child) => child.textContent)).size);
      });
      for (const start = performance.now(); performance.now() - start < 8; );
      return h("p", null, title);
    }
    function App() {
      const [count, setCount] = useState(0);
      show = () => startTransition(() => setCount(12));
      return Array.from({ length: count }, (_, key) => h(Slow, { key }));
    }
    render(h(App));
    show();
    for (let n = 0; titlesInCommits.length === 0; await pause()) void live.call.setTitle(String(n++));
    await until(() => live.snapshot.pending.length === 0);
    return { changedInRender: read.size > 1, isTorn: Math.max(...titlesInCommits) > 1 };
  },

  async hydration([markup, isLive]: [string, boolean]) {
    const { boards, other, element, shows, holdCalls } = await newStage();
    await other("1").setTitle("Plans");
    const live = boards("1", windows);
    if (isLive) {
      live.subscribe(() => {});
      await until(() => live.snapshot.state);
      holdCalls();
      void live.call.put({ id: "9", text: "pending" });
    }
    element.innerHTML = markup;
    const fromServer = element.firstChild;
    hydrateRoot(element, h(StrictMode, null, h(Summary, { live })), { onRecoverableError: console.error });
    await shows("live");
    return { text: element.textContent, keepsNodes: element.firstChild === fromServer };
  },
} satisfies Record<string, (argument: never) => unknown>;

Object.assign(window, { scenes });
