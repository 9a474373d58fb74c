import { client, Dispatcher } from "isodispatch";
import { type ReplicaOptions, replica } from "isodispatch/replica";
import { expect, onTestFinished } from "vitest";
import { edits, room } from "./room.ts";
import { wireTo } from "./wire.ts";

export const newHome = () => new Dispatcher({ name: "home", services: [room] });

/** Calls room 7 directly. */
export const direct = (home: Dispatcher, user = "root") =>
  client<typeof room>("room", home, { headers: { user } })("7");

/** One user's page on room 7, with every snapshot that it has shown. */
export function pageOf(home: Dispatcher, user: string | undefined, last = 50, options?: ReplicaOptions<typeof room>) {
  const wire = wireTo(home, user);
  const rooms = replica<typeof room, { name: string }>("room", wire.dest, {
    predict: edits,
    context: { user },
    ...options,
  });
  const live = rooms("7", { messages: { last } });
  const shown: (typeof live.snapshot)[] = [];
  const stop = live.subscribe((snapshot) => shown.push(snapshot));
  const textsOf = (snapshot = live.snapshot) => snapshot.collections.messages.map(({ value }) => value.text);
  onTestFinished(rooms.close);
  return {
    wire,
    rooms,
    live,
    shown,
    stop,
    textsOf,
    becomes: (status: string) => expect.poll(() => live.snapshot.status, { interval: 5 }).toBe(status),
    shows: (texts: string[]) => expect.poll(() => textsOf(), { interval: 5 }).toEqual(texts),
    /** Each total that it has shown, without repeats in a row. */
    totals: () =>
      shown.map(({ state }) => state?.total).filter((total, at, all) => total !== undefined && total !== all[at - 1]),
  };
}
