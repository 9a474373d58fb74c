// What a replica does on any home and by any way to it. It also runs in a page.
import { client, createDest, type Dest, HeaderMap, invoke } from "isodispatch";
import { replica } from "isodispatch/replica";
import { equal, eventually, unique } from "../behaviour/check.ts";
import { edits, type room } from "./room.ts";

export const signed = (dest: Dest, user: string): Dest =>
  createDest((ctx, message, kind) => invoke(dest, kind, ctx, { ...message, headers: new HeaderMap({ user }) }));

/** One user's page on an address, with every snapshot that it has shown. */
export function visit(dest: Dest, user: string, address: string) {
  const rooms = replica<typeof room, string>("room", signed(dest, user), { predict: edits, context: { user } });
  const live = rooms(address, { messages: { last: 3 } });
  const shown: (typeof live.snapshot)[] = [];
  live.subscribe((snapshot) => shown.push(snapshot));
  const texts = () => live.snapshot.collections.messages.map(({ value }) => value.text);
  const present = () => live.snapshot.present.map(({ value }) => value).sort();
  return { live, shown, texts, present, close: rooms.close };
}

export interface Stage {
  /** The ways of Ada, of Bob, and of a caller with no replica. */
  ways: [Dest, Dest, Dest];
  /** Takes the home away, and gives what brings it back. */
  interrupt(): Promise<() => Promise<unknown>>;
}

export async function runStory({ ways, interrupt }: Stage): Promise<void> {
  const address = unique();
  const root = client<typeof room>("room", ways[2], { headers: { user: "root" } })(address);
  await root.fill({ count: 5 });
  const [ada, bob] = [visit(ways[0], "ada", address), visit(ways[1], "bob", address)];
  const both = <T>(read: (page: typeof ada) => T, expected: T) =>
    eventually(() => [read(ada), read(bob)], [expected, expected]);
  const settled = ({ live }: typeof ada) => [live.snapshot.status, live.snapshot.pending.length];
  try {
    await both(({ texts }) => texts(), ["m2", "m3", "m4"]);

    const posted = ada.live.call.post("a");
    equal(ada.texts(), ["m3", "m4", "a"]);
    equal(await posted, 1);
    await root.setTopic("news");
    await both(({ live, texts }) => [live.snapshot.state?.topic, texts()], ["news", ["m3", "m4", "a"]]);
    await both(settled, ["live", 0]);

    const refusal = bob.live.call.post("spam").catch(({ reason }) => reason);
    equal([bob.texts().at(-1), await refusal, bob.texts().at(-1)], ["spam", "spam", "a"]);
    equal(bob.live.snapshot.refused.length, 1);

    ada.live.setPresence("ada");
    bob.live.setPresence("bob");
    await both(({ present }) => present(), ["ada", "bob"]);
    await root.erase("000004");
    await both(({ texts }) => texts(), ["m2", "m3", "a"]);
    ada.live.extend("messages", 10);
    await eventually(ada.texts, ["m0", "m1", "m2", "m3", "a"]);
    for (const move of ["ada 1", "ada 2", "ada 3"]) {
      ada.live.setPresence(move);
      await eventually(bob.present, [move, "bob"]);
    }

    const restore = await interrupt();
    const waiting = ada.live.call.post("b");
    equal(ada.texts().at(-1), "b");
    await restore();
    equal(await waiting, 2);
    await bob.live.call.post("c");
    await both(({ texts }) => texts().slice(-3), ["a", "b", "c"]);
    await both(settled, ["live", 0]);
    await both(({ present }) => present(), ["ada 3", "bob"]);
    // No edit has shown twice, or blinked out.
    equal([...new Set(ada.shown.map(({ state }) => state?.total))], [undefined, 0, 1, 2, 3]);
    equal(
      ada.shown.every(({ state }, at) => (state?.total ?? -1) >= (ada.shown[at - 1]?.state?.total ?? -1)),
      true,
    );

    await ada.live.call.ban("bob");
    await ada.live.call.post("private");
    await eventually(() => [bob.live.snapshot.error?.code, bob.texts()], ["permission-denied", []]);
    await eventually(ada.present, ["ada 3"]);
    equal(JSON.stringify(bob.shown).includes("private"), false);
  } finally {
    ada.close();
    bob.close();
  }
}
