// The calls that made the sample of IndexedDB's rows, timers and large replies, and those that read it.
import { client, collection, type Dest, entity, procedure } from "isodispatch";
import { eventually } from "../behaviour/check.ts";

const year = 365 * 86_400_000;

export const journal = entity(
  "journal",
  {
    state: () => ({ calls: 0 }),
    collections: { pages: collection<string>() },
    keepIds: 100 * year,
    limits: { keepReplyBytes: 5000 },
  },
  {
    write: ([key, text]: string[], ctx) => ctx.collections.pages.set(key, text),
    writeLater: (page: string[], ctx) =>
      client("journal", ctx.outbox.after(year, "later"))(ctx.address).write.send(page),
    list: procedure({ idempotent: true }, (range: object, ctx) => ctx.collections.pages.list(range)),
    large: (_: undefined, ctx) => String(++ctx.state.calls).repeat(4100),
  },
);

const pages = [
  ["", "empty"],
  ["a", "large ".repeat(700)],
  ["\uffff", "before"],
  ["🙂", "after"],
];

export async function writeJournal(dest: Dest): Promise<void> {
  const api = client<typeof journal>("journal", dest)("room/é 1");
  for (const page of pages) await api.write(page);
  await api.writeLater(["b", "by the timer"]);
  for (const id of ["first", "second"]) await api.large(undefined, { id });
}

/** Reads the sample long after its timer fell due, and then writes on top of it. */
export async function readJournal(open: () => Dest) {
  const { now } = Date;
  Date.now = () => now() + 50 * year;
  const api = client<typeof journal>("journal", open())("room/é 1");
  const list = async (range: object) => (await api.list(range)).map(({ key, value }) => [key, value]);
  const repeat = (id: string) => api.large(undefined, { id }).catch(({ reason }) => reason);
  await eventually(async () => (await list({})).length, pages.length + 1);
  const replies = [await repeat("first"), await repeat("second"), await repeat("third"), await repeat("second")];
  return { forwards: await list({}), backwards: await list({ reverse: true }), replies };
}

const forwards = pages.toSpliced(2, 0, ["b", "by the timer"]);

export const expectedJournal = {
  forwards,
  backwards: forwards.toReversed(),
  replies: ["reply-dropped", "2".repeat(4100), "3".repeat(4100), "reply-dropped"],
};
