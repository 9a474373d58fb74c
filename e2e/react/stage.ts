// A home in this page, and the means to mount components on its replicas.
import { client, createDest, Dispatcher, invoke } from "isodispatch";
import { replica } from "isodispatch/replica";
import { watchItems } from "isodispatch/transport";
import type { ReactNode } from "react";
import { flushSync } from "react-dom";
import { createRoot } from "react-dom/client";
import { board } from "./board.ts";

export const pause = (ms = 0) => new Promise((resolve) => setTimeout(resolve, ms));

export async function until(holds: () => unknown): Promise<void> {
  for (const start = performance.now(); !holds(); await pause(2))
    if (performance.now() - start > 10_000) throw new Error(`never held: ${holds}`);
}

export async function newStage(rows = 3) {
  const home = new Dispatcher({ name: "home", services: [board] });
  const other = client<typeof board>("board", home);
  await other("1").fill(rows);
  const streams = { opened: 0, open: 0 };
  let gate: Promise<unknown> | undefined;
  const dest = createDest(async (ctx, message, kind) => {
    await gate;
    if (kind !== "stream") return invoke(home, kind, ctx, message);
    streams.opened++;
    streams.open++;
    const reply = await home.stream(ctx, message);
    return { ...reply, items: watchItems(ctx, reply.items, { map: (item) => item, onEnd: () => streams.open-- }) };
  });
  const element = document.body.appendChild(document.createElement("div"));
  let root: ReturnType<typeof createRoot> | undefined;
  return {
    boards: replica<typeof board>("board", dest, { predict: board.methods }),
    /** Calls as another page would. */
    other,
    streams,
    element,
    /** Keeps this page's calls from the home, until the result is called. */
    holdCalls() {
      let release = () => {};
      gate = new Promise<void>((resolve) => (release = resolve));
      return release;
    },
    render: (node: ReactNode) => flushSync(() => (root ??= createRoot(element)).render(node)),
    shows: (text: string) => until(() => element.textContent.includes(text)),
  };
}
