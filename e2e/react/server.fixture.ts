// Renders on a server, and prints the markup with whatever it used that a Worker's module scope forbids.
import { replica } from "isodispatch/replica";
import { createElement as h } from "react";
import { renderToString } from "react-dom/server";
import type { board } from "./board.ts";
import { Summary } from "./summary.ts";

const { stdout } = process;
const wait = setTimeout;
const used: string[] = [];
const watched = [
  [globalThis, "setTimeout", "setInterval", "fetch"],
  [Math, "random"],
  [crypto, "getRandomValues", "randomUUID"],
] as const;
for (const [owner, ...names] of watched)
  for (const name of names) {
    const real = Reflect.get(owner, name).bind(owner);
    Reflect.set(owner, name, (...args: unknown[]) => used.push(name) && real(...args));
  }

const boards = replica<typeof board>("board", () => {
  used.push("the Dest");
  throw new Error("no connection");
});
const live = boards("1", { cards: { last: 2 } });
const markup = renderToString(h(Summary, { live }));
wait(() => stdout.write(JSON.stringify({ markup, used })), 20);
