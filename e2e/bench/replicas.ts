// What replicas cost: on the wire, at the home and in the page.
import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { client, createDest, Dispatcher, invoke } from "isodispatch";
import { replica } from "isodispatch/replica";
import { notDelivered } from "isodispatch/transport";
import { websocketOutbound } from "isodispatch/websocket";
import { lacksRelease, nameOf, releases, treesOf } from "../../scripts/releases.ts";
import { compare, median } from "./measure.ts";
import { boardOf, edits } from "./replicas/board.ts";

const root = join(import.meta.dirname, "../..");

async function until(isSo: () => unknown): Promise<void> {
  for (const start = Date.now(); !isSo(); await new Promise((resolve) => setTimeout(resolve, 1)))
    if (Date.now() - start > 120_000) throw new Error(`this never came true: ${isSo}`);
}

const answer = async (child: ChildProcess) =>
  (await once(child, "message", { signal: AbortSignal.timeout(300_000) }))[0];

/** A home in a process of its own, which runs the package in `folder`. */
async function startHome(folder: string, stateBytes: number) {
  const child = fork(join(import.meta.dirname, "replicas/home.fixture.ts"), [folder, String(stateBytes)]);
  const url: string = await answer(child);
  const usage = (): Promise<{ cpu: number; sent: number }> => child.send("usage") && answer(child);
  return { url, usage, stop: () => child.kill() };
}

/** Readers of one address, each on its own socket. `update` changes one field, and gives what that cost the home. */
async function startReaders(folder: string, kind: "replica" | "watch", readers: number, stateBytes: number) {
  const home = await startHome(folder, stateBytes);
  const sockets = Array.from({ length: readers + 1 }, () => websocketOutbound({ url: home.url }));
  const writer = replica("board", sockets[readers]);
  const ends = [writer.close];
  const seen: boolean[] = [];
  for (const [n, socket] of sockets.slice(0, readers).entries()) {
    if (kind === "replica") {
      const boards = replica("board", socket);
      boards("1").subscribe(({ state }) => (seen[n] = state?.tasks[300].done));
      ends.push(boards.close);
    } else
      void (async () => {
        for await (const state of client("board", socket)("1").watch.stream()) seen[n] = state.tasks[300].done;
      })().catch(() => (seen[n] = undefined));
    if (n % 50 === 49 || n === readers - 1) await until(() => seen[n] === false);
  }
  let done = false;
  async function update() {
    const before = await home.usage();
    done = !done;
    await writer("1").call.setDone({ id: 300, done });
    await until(() => seen.filter((each) => each === done).length === readers);
    const after = await home.usage();
    return { cpu: after.cpu - before.cpu, sent: after.sent - before.sent };
  }
  async function stop() {
    for (const end of ends) end();
    await Promise.all(sockets.map((socket) => socket.stop()));
    home.stop();
  }
  return { update, stop };
}

async function bytesSent(): Promise<void> {
  console.log("\nA one-field change of a 1 MB state: what the home writes to a reader's WebSocket");
  for (const kind of ["replica", "watch"] as const) {
    const { update, stop } = await startReaders(root, kind, 1, 1e6);
    const sizes: number[] = [];
    for (let round = 0; round < 5; round++) sizes.push((await update()).sent);
    console.log(`  ${kind.padEnd(28)} ${median(sizes).toLocaleString("en").padStart(9)} bytes`);
    await stop();
  }
}

/** One after another, since the readers of all three would not fit in one heap. */
async function homeTime(): Promise<void> {
  const [release] = releases;
  const contenders: [string, string, "replica" | "watch"][] = [
    ["watch", root, "watch"],
    ["replica", root, "replica"],
  ];
  if (!lacksRelease(release, "the cost of an update"))
    contenders.unshift([`watch, ${nameOf(release)}`, treesOf(release).released, "watch"]);
  const alone = (folder: string, kind: string): Promise<number[]> =>
    answer(fork(join(import.meta.dirname, "replicas/alone.fixture.ts"), [folder, kind]));
  async function onSockets(folder: string, kind: "replica" | "watch"): Promise<number[]> {
    const { update, stop } = await startReaders(folder, kind, 1000, 1e5);
    const times: number[] = [];
    for (let round = 0; round < 11; round++) times.push((await update()).cpu);
    await stop();
    return times;
  }
  for (const [where, timesOf] of [
    ["with no transport", alone],
    ["each on a WebSocket", onSockets],
  ] as const) {
    console.log(`\nOne update of a 100 KB state for 1,000 readers, ${where}: the home's processor time`);
    let first: number;
    for (const [name, folder, kind] of contenders) {
      const time = median((await timesOf(folder, kind)).slice(4));
      first ??= time;
      console.log(`  ${name.padEnd(28)} ${time.toFixed(1).padStart(9)} ms  ${(time / first).toFixed(3)}`);
    }
  }
}

/** Microseconds from a call until its listener has seen it, in a page that has gone offline with `pending` calls. */
async function showing(procedure: keyof typeof edits, stateBytes: number, pending: number): Promise<number> {
  const home = new Dispatcher({ name: "home", services: [boardOf(await import("isodispatch"), stateBytes)] });
  for (let n = 0; n < 50; n++) await client("board", home)("1").comment("an earlier comment");
  const dest = createDest((ctx, message, kind) =>
    kind === "stream" ? invoke(home, kind, ctx, message) : Promise.reject(notDelivered("offline")),
  );
  const times: number[] = [];
  // Each page makes a few calls only, so that the number pending stays what it was.
  for (let page = 0; page < (pending ? 1 : 5); page++) {
    const boards = replica("board", dest, { predict: edits });
    const live = boards("1", { comments: { last: 50 } });
    let shown = live.snapshot;
    live.subscribe((snapshot) => (shown = snapshot));
    await until(() => shown.status === "live");
    for (let n = 0; n < pending; n++) void live.call.comment(`pending ${n}`);
    for (let n = 0; n < (pending ? 25 : 5); n++) {
      await new Promise(setImmediate);
      const [done, text] = [n % 2 === 0, `comment ${n}`];
      const start = performance.now();
      void live.call[procedure](procedure === "comment" ? text : { id: 3, done });
      times.push((performance.now() - start) * 1000);
      const isShown =
        procedure === "comment"
          ? shown.collections.comments[49].value.text === text
          : shown.state.tasks[3].done === done;
      if (!isShown || shown.pending.length !== pending + n + 1) throw new Error("the edit does not show");
    }
    boards.close();
  }
  return median(times);
}

export default async function replicas(): Promise<void> {
  const parts = process.env.PARTS?.split(",") ?? ["wire", "home", "page"];
  if (parts.includes("wire")) await bytesSent();
  if (parts.includes("home")) await homeTime();
  if (!parts.includes("page")) return;
  for (const [title, procedure, stateBytes] of [
    ["Showing a ticked task, in a 10 KB state", "setDone", 1e4],
    ["Showing a ticked task, in a 100 KB state", "setDone", 1e5],
    ["Showing a new row in a window of 50, with the state untouched", "comment", 1e4],
  ] as const)
    await compare(title, "µs", {
      "none pending": () => showing(procedure, stateBytes, 0),
      "1,000 pending": () => showing(procedure, stateBytes, 1000),
    });
}
