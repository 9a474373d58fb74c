// The entity of the `rows` benchmark, and the calls that are timed. This runs in pages and on workerd too.
import { client, collection, type Dest, entity, procedure } from "isodispatch";
import { text } from "../measure.ts";

const keyOf = (index: number) => String(index).padStart(10, "0");
const pageRows = 50;
const callsPerRound = 50;
const rowsPerFill = 1000;

export const room = entity(
  "room",
  { state: () => ({ count: 0 }), collections: { messages: collection<{ index: number; text: string }>() } },
  {
    append(rows: number, ctx) {
      for (let added = 0; added < rows; added++) {
        const index = ctx.state.count++;
        ctx.collections.messages.set(keyOf(index), { index, text });
      }
      return ctx.state.count;
    },
    trimTo(rows: number, ctx) {
      while (ctx.state.count > rows) ctx.collections.messages.delete(keyOf(--ctx.state.count));
    },
    page: procedure({ idempotent: true }, (before: number, ctx) =>
      ctx.collections.messages.list({ before: keyOf(before), reverse: true, limit: pageRows }),
    ),
  },
);

export type Step = "fill" | "append" | "page";

async function microsecondsEach(calls: number, call: (turn: number) => Promise<void>): Promise<number> {
  const start = performance.now();
  for (let turn = 0; turn < calls; turn++) await call(turn);
  return ((performance.now() - start) * 1000) / calls;
}

/** Gives the microseconds that a call took. After each step the room has exactly `rows` rows. Every reply is checked. */
export async function runStep(dest: Dest, step: Step, rows: number): Promise<number> {
  const api = client<typeof room>("room", dest)("bench");
  const append = async (added: number, expected: number) => {
    const count = await api.append(added);
    if (count !== expected) throw new Error(`the room has ${count} rows, not ${expected}`);
  };
  if (step === "fill")
    return microsecondsEach(rows / rowsPerFill, (turn) => append(rowsPerFill, (turn + 1) * rowsPerFill));
  if (step === "append") {
    const time = await microsecondsEach(callsPerRound, (turn) => append(1, rows + turn + 1));
    await api.trimTo(rows);
    return time;
  }
  return microsecondsEach(callsPerRound, async () => {
    // From anywhere in the history, so that no cache of the newest rows can answer.
    const before = pageRows + Math.floor(Math.random() * (rows - pageRows));
    const page = await api.page(before);
    if (page.length !== pageRows || page.some(({ value }, at) => value.index !== before - 1 - at))
      throw new Error(`the page before ${before} is wrong`);
  });
}
