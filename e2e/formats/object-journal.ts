// The calls that made the sample of what a Durable Object's schema 2 adds, and those that read it.
import { client, collection, type Dest, entity, procedure } from "isodispatch";
import { eventually } from "../behaviour/check.ts";
import { largeValue } from "./entities.ts";

const century = 100 * 365 * 86_400_000;
const lines = { "": "empty", "a\0b": "nul", long: largeValue, "\uffff": "x".repeat(2000), "🙂": "last" };

export const journal = entity(
  "journal",
  {
    state: () => ({ replies: 0, rung: [] as string[] }),
    collections: { lines: collection<string>() },
    keepIds: century,
    limits: { keepReplyBytes: 15_000 },
  },
  {
    write: ([key, line]: [string, string], ctx) => ctx.collections.lines.set(key, line),
    large: (_: undefined, ctx) => String(++ctx.state.replies).padEnd(10_000, "."),
    async ringIn([name, ms]: [string, number], ctx): Promise<void> {
      await client<typeof journal>("journal", ctx.outbox.after(ms, name))(ctx.address).ring.send(name);
    },
    ring: procedure({ internal: true }, (name: string, ctx) => void ctx.state.rung.push(name)),
    read: procedure({ readOnly: true }, async (_, ctx) => ({
      rung: ctx.state.rung,
      lines: (await ctx.collections.lines.list()).map(({ key, value }) => [key, value === lines[key]]),
      waiting: (await ctx.outbox.status()).waiting,
    })),
  },
);

const journalAt = (dest: Dest) => client<typeof journal>("journal", dest)("journal é");

export async function writeJournal(dest: Dest): Promise<void> {
  const api = journalAt(dest);
  for (const line of Object.entries(lines)) await api.write(line);
  for (const id of ["older", "newer"]) await api.large(undefined, { id });
  await api.ringIn(["far", century / 2]);
  await api.ringIn(["soon", 3000]);
}

export async function readJournal(dest: Dest) {
  const api = journalAt(dest);
  const large = (id: string) => api.large(undefined, { id }).then(Number.parseInt, () => "not kept");
  await eventually(async () => (await api.read()).rung, ["soon"]);
  const replies = [await large("older"), await large("newer"), await large("newest"), await large("newer")];
  return { ...(await api.read()), replies };
}

export const expectedJournal = {
  rung: ["soon"],
  lines: Object.keys(lines).map((key) => [key, true]),
  waiting: 1,
  replies: ["not kept", 2, 3, "not kept"],
};
