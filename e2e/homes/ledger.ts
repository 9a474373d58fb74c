// Transfers and timers through `ctx.outbox` while their home is killed. The plan is known beforehand, so every
// account's balance and counts are too.
import { client, type Dest } from "isodispatch";
import { sleep, unique } from "../behaviour/check.ts";
import { Random } from "../harness/random.ts";
import type { bank } from "./entities.ts";

export interface LedgerOptions {
  /** Leads to a home of `homeServices`, before and after each kill. */
  dest: Dest;
  /** Kills the home and brings it back. Calls go on meanwhile. */
  kill(): Promise<unknown>;
  accounts: number;
  transfers: number;
  timers: number;
  kills: number;
  /** Calls at once. Default 16. */
  callers?: number;
  /** It fails after this many milliseconds without progress. Default 60,000. */
  patience?: number;
}

export interface LedgerReport {
  transfers: number;
  timers: number;
  kills: number;
  /** Calls that failed and were made again. */
  retries: number;
  ms: number;
}

/** What an account must hold in the end. Each of its entries is counted once. */
interface Book {
  address: string;
  balance: number;
  entries: Set<string>;
}

const newBook = (address: string): Book => ({ address, balance: 0, entries: new Set() });

/** Throws unless the total is conserved, and each debit, credit and timer was applied once. */
export async function runLedger(options: LedgerOptions): Promise<LedgerReport> {
  const { accounts, transfers, timers, kills, callers = 16, patience = 60_000 } = options;
  const [run, began, random] = [unique(), Date.now(), new Random(transfers)];
  const api = client<typeof bank>("bank", options.dest);
  const books = Array.from({ length: accounts }, (_, n) => newBook(`${run}-${n}`));
  let [retries, killed, started] = [0, 0, 0];
  let hasFailed = false;
  let onProgress = () => {};

  async function persist<T>(call: (options: { id: string; timeout: number }) => Promise<T>): Promise<T> {
    const id = unique() + unique();
    for (const end = Date.now() + patience; ; retries++) {
      try {
        return await call({ id, timeout: 10_000 });
      } catch (error) {
        if (hasFailed || Date.now() > end) throw error;
        await sleep(50);
      }
    }
  }

  function setTimer(id: string, from: Book, to: Book, ms: number): Promise<void> {
    to.entries.add(`timer ${id}`);
    return persist((call) => api(from.address).setTimer({ id, to: to.address, ms }, call));
  }

  const jobs = transfers + timers;
  function doJob(n: number): Promise<void> {
    const [id, from, to, amount] = [String(n), random.pick(books), random.pick(books), 1 + random.below(100)];
    const isTimer = Math.floor(((n + 1) * timers) / jobs) > Math.floor((n * timers) / jobs);
    if (isTimer) return setTimer(id, from, n % 2 ? from : to, amount * 20);
    from.balance -= amount;
    from.entries.add(`debit ${id}`);
    to.balance += amount;
    to.entries.add(`credit ${id}`);
    return persist((call) => api(from.address).transfer({ id, to: to.address, amount }, call));
  }

  // All kills but the last are spread over the jobs, and the callers never run far ahead of them.
  const stride = jobs / Math.max(kills, 1);
  async function caller(): Promise<void> {
    while (started < jobs && !hasFailed) {
      onProgress();
      if (started < (killed + 1.5) * stride) await doJob(started++);
      else await sleep(5);
    }
  }
  async function killer(): Promise<void> {
    for (; killed < kills - 1 && !hasFailed; killed++) {
      while (started < (killed + 1) * stride) await new Promise<void>((resolve) => (onProgress = resolve));
      await options.kill();
    }
  }

  /** What is yet to arrive at an account or to leave it. It throws for what no wait can mend. */
  async function audit({ address, balance, entries }: Book): Promise<string[]> {
    const found = await persist(({ timeout }) => api(address).audit(undefined, { timeout }));
    for (const [entry, count] of Object.entries(found.tally))
      if (count !== 1 || !entries.has(entry)) throw new Error(`${entry} was applied ${count} times at ${address}`);
    if (found.dead) throw new Error(`${address} has ${found.dead} dead letters`);
    const missing = [...entries].filter((entry) => !found.tally[entry]).map((entry) => `${entry} at ${address}`);
    if (missing.length === 0 && found.balance !== balance)
      throw new Error(`${address} holds ${found.balance}, not ${balance}`);
    return [...missing, ...Array(found.waiting).fill(`a message waiting at ${address}`)];
  }

  async function settle(open: Book[]): Promise<void> {
    for (let least = Infinity, end = 0; ; await sleep(200)) {
      const left: string[] = [];
      for (const book of open) left.push(...(await audit(book)));
      if (left.length === 0) return;
      if (left.length < least) [least, end] = [left.length, Date.now() + patience];
      if (Date.now() > end) throw new Error(`${left.length} never came, such as ${left.slice(0, 5).join(", ")}`);
    }
  }

  await Promise.all([killer(), ...Array.from({ length: callers }, caller)]).catch((error) => {
    hasFailed = true;
    throw error;
  });
  // After the last kill only the auditor is called, so each account must wake by itself to report to it.
  const auditor = newBook(`${run}-auditor`);
  await Promise.all(books.map((book) => setTimer(book.address, book, auditor, 1000)));
  if (kills > 0) await options.kill().then(() => killed++);
  await settle([auditor]);
  await settle([...books, auditor]);
  return { transfers, timers, kills: killed, retries, ms: Date.now() - began };
}
