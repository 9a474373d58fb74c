// The entities that every home runs. They are portable to pages, workerd, Deno and Bun.
import {
  client,
  collection,
  type Dest,
  DispatchError,
  type EntityContext,
  type ErrorCode,
  entity,
  procedure,
  type ServiceHost,
} from "isodispatch";

export interface Range {
  after?: string;
  before?: string;
  reverse?: boolean;
  limit?: number;
}

export type Side = "left" | "right";

export type Step =
  | [action: "set", side: Side, key: string, value: unknown]
  | [action: "delete" | "get", side: Side, key: string]
  | [action: "list", side: Side, range: Range]
  | [action: "deleteState" | "throw"];

/** Runs any steps on its two collections in one call, and gives what they read. */
export const shelf = entity(
  "shelf",
  {
    state: () => ({ runs: 0 }),
    collections: { left: collection<unknown>(), right: collection<unknown>() },
    limits: { keepReplyBytes: 250_000 },
  },
  {
    async run(steps: Step[], ctx) {
      const seen: unknown[] = [];
      ctx.state.runs++;
      for (const step of steps) {
        if (step[0] === "set") ctx.collections[step[1]].set(step[2], step[3]);
        if (step[0] === "delete") ctx.collections[step[1]].delete(step[2]);
        if (step[0] === "get") seen.push(await ctx.collections[step[1]].get(step[2]));
        if (step[0] === "list") seen.push(await ctx.collections[step[1]].list(step[2]));
        if (step[0] === "deleteState") ctx.deleteState();
        if (step[0] === "throw") throw new DispatchError("aborted", "changed my mind");
      }
      return seen;
    },
    runs: procedure({ readOnly: true }, (_, ctx) => ctx.state.runs),
    async *each(side: Side, ctx) {
      yield* await ctx.collections[side].list();
    },
    large: (length: number, ctx) => String(++ctx.state.runs).padEnd(length, "."),
  },
);

export const oldArchive = entity(
  "archive",
  { state: () => ({}), collections: { names: collection<string>() } },
  {
    setOld: ([key, name]: [string, string], ctx) => ctx.collections.names.set(key, name),
    getOld: (key: string, ctx) => ctx.collections.names.get(key),
  },
);

const names = collection<{ name: string; from?: number }>({
  version: 2,
  migrate: (stored, from) => ({ name: stored as string, from }),
});

export const newArchive = entity(
  "archive",
  { state: () => ({}), collections: { names } },
  {
    setNew: ([key, name]: [string, string], ctx) => ctx.collections.names.set(key, { name }),
    getNew: (key: string, ctx) => ctx.collections.names.get(key),
    listNew: (_: undefined, ctx) => ctx.collections.names.list(),
  },
);

/** Two releases of one entity side by side, so that one home shows a migration. The dispatcher needs a `store`. */
const archive = {
  ...newArchive,
  routes: (host: ServiceHost) => [
    ...oldArchive.routes(host).filter(({ procedure }) => procedure?.endsWith("Old")),
    ...newArchive.routes(host),
  ],
};

export interface Letter {
  to: string;
  text: string;
  /** Makes it a timer, which may have a name. */
  after?: number;
  name?: string;
  /** Its first so many attempts fail. */
  failures?: number;
  /** Its receiver sends these in turn. */
  onward?: Letter[];
}

export interface Arrival {
  text: string;
  at: number;
  attempt: number | undefined;
  baggage: string | undefined;
}

interface Sending {
  letters?: Letter[];
  cancel?: string[];
  end?: "throw" | "deleteState";
}

type Outbox = EntityContext<unknown>["outbox"];

async function mail(outbox: Outbox, letters: Letter[] = []): Promise<void> {
  for (const letter of letters) {
    const dest = letter.after === undefined ? outbox : outbox.after(letter.after, letter.name);
    await client<typeof post>("post", dest)(letter.to).receive.send(letter);
  }
}

/** Sends letters through its outbox, and keeps those that it gets. */
export const post = entity(
  "post",
  {
    state: () => ({ arrivals: [] as Arrival[], refusal: undefined as ErrorCode | undefined }),
    authorize: (ctx) => ctx.call.procedure !== "receive",
    outbox: { attempts: 3, backoff: { first: 20, max: 100 } },
  },
  {
    async act({ letters, cancel = [], end }: Sending, ctx): Promise<number> {
      const at = Date.now();
      await mail(ctx.outbox, letters);
      for (const name of cancel) ctx.outbox.cancel(name);
      if (end === "throw") throw new DispatchError("aborted", "changed my mind");
      if (end === "deleteState") ctx.deleteState();
      return at;
    },
    receive: procedure({ internal: true }, async ({ text, failures = 0, onward }: Letter, ctx): Promise<void> => {
      const { attempt } = ctx.call;
      if (ctx.state.refusal) throw new DispatchError(ctx.state.refusal, "refused");
      if ((attempt ?? 0) <= failures && failures > 0) throw new DispatchError("aborted", "not yet");
      ctx.state.arrivals.push({ text, at: Date.now(), attempt, baggage: ctx.baggage.get("tenant") });
      await mail(ctx.outbox, onward);
    }),
    refuse(code: ErrorCode | undefined, ctx) {
      ctx.state.refusal = code;
    },
    arrivals: procedure({ readOnly: true }, (_, ctx) => ctx.state.arrivals),
    status: procedure({ readOnly: true }, (_, ctx) => ctx.outbox.status()),
    deadLetters: procedure({ readOnly: true }, (_, ctx) => ctx.outbox.deadLetters()),
    replay: (ids: string[] | undefined, ctx) => ctx.outbox.replay(ids),
    discard: (ids: string[], ctx) => ctx.outbox.discard(ids),
  },
);

/** After a failure it waits for weeks. */
export const patient = entity(
  "patient",
  { state: () => ({}), outbox: { backoff: { first: 2e9, max: 2e9 } } },
  {
    mail: (letters: Letter[], ctx) => mail(ctx.outbox, letters),
    status: procedure({ readOnly: true }, (_, ctx) => ctx.outbox.status()),
  },
);

export interface Transfer {
  id: string;
  to: string;
  amount: number;
}

interface Tally {
  get(key: string): Promise<number | undefined>;
  set(key: string, count: number): void;
}

const count = async (tally: Tally, key: string) => tally.set(key, ((await tally.get(key)) ?? 0) + 1);

const accountsBy = (dest: Dest) => client<typeof bank>("bank", dest);

/** An account. It counts each debit, credit and timer and never skips a repeat, so that one shows. */
export const bank = entity(
  "bank",
  {
    state: () => ({ balance: 0 }),
    collections: { tally: collection<number>() },
    outbox: { attempts: 1000, backoff: { first: 50, max: 1000 }, deliveryTimeout: 10_000 },
  },
  {
    async transfer(transfer: Transfer, ctx): Promise<void> {
      ctx.state.balance -= transfer.amount;
      await count(ctx.collections.tally, `debit ${transfer.id}`);
      await accountsBy(ctx.outbox)(transfer.to).credit.send(transfer);
    },
    credit: procedure({ internal: true }, async ({ id, amount }: Transfer, ctx): Promise<void> => {
      ctx.state.balance += amount;
      await count(ctx.collections.tally, `credit ${id}`);
    }),
    async setTimer({ id, to, ms }: { id: string; to: string; ms: number }, ctx): Promise<void> {
      await accountsBy(ctx.outbox.after(ms, id))(to).ring.send(id);
    },
    ring: procedure({ internal: true }, (id: string, ctx) => count(ctx.collections.tally, `timer ${id}`)),
    audit: procedure({ readOnly: true }, async (_, ctx) => {
      const tally: Record<string, number> = {};
      for (let range: Range = { limit: 500 }; ; ) {
        const page = await ctx.collections.tally.list(range);
        const last = page.at(-1);
        if (!last) break;
        for (const { key, value } of page) tally[key] = value;
        range = { ...range, after: last.key };
      }
      const { waiting, dead } = await ctx.outbox.status();
      return { balance: ctx.state.balance, tally, waiting, dead };
    }),
  },
);

export const homeServices = [shelf, archive, post, patient, bank];
