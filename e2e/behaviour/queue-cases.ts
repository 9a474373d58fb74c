// The contract of every queue. The queue under test allows three attempts, with a short backoff.
import { client, type Dest, type Queue } from "isodispatch";
import { equal, eventually, fails, ok, unique } from "./check.ts";
import type { counter } from "./entities.ts";
import type { jobs } from "./jobs.ts";

export interface QueueUnderTest {
  /** Its `send` queues a message for a dispatcher with `jobs` and `counter`. */
  outbound: Dest;
  /** Reaches that dispatcher directly. */
  direct: Dest;
  queue: Queue;
  /** Puts these bytes in the queue as an item. */
  inject(bytes: Uint8Array): Promise<void>;
}

const trace = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";

function setUp(subject: QueueUnderTest) {
  const [queued, direct] = [subject.outbound, subject.direct].map((dest) => client<typeof jobs>("jobs", dest));
  const key = unique();
  const attempts = async () => (await direct.deliveries(key)).map(({ attempt }) => attempt);
  const deadLetter = async (matches = (letter) => letter.call?.address === key) => {
    await eventually(async () => (await subject.queue.deadLetters()).some(matches), true);
    return (await subject.queue.deadLetters()).find(matches);
  };
  return { ...subject, queued, jobs: direct, key, attempts, deadLetter };
}

const cases: Record<string, (given: ReturnType<typeof setUp>) => Promise<void>> = {
  async "a message arrives whole, with its id, headers, baggage and trace"({ queued, jobs, key, attempts }) {
    const data = { at: new Date(3), bytes: Uint8Array.of(0, 255) };
    await queued.run.send(
      { key, data },
      { id: `id ${key}`, address: "é", headers: { note: "é\n", traceparent: trace }, baggage: { tenant: "a,b" } },
    );
    await eventually(attempts, [1]);
    equal(
      { ...(await jobs.deliveries(key))[0], at: 0 },
      { id: `id ${key}`, attempt: 1, address: "é", data, at: 0, trace, note: "é\n", tenant: "a,b" },
    );
  },
  async "a failure is tried again under the same id"({ queued, jobs, key, attempts }) {
    await queued.run.send({ key, failures: 2 });
    await eventually(attempts, [1, 2, 3]);
    const ids = (await jobs.deliveries(key)).map(({ id }) => id);
    ok(ids[0] && new Set(ids).size === 1, `there is one id, not ${ids}`);
  },
  async "after its last attempt a message is a dead letter, and can be replayed"({
    queued,
    jobs,
    queue,
    key,
    attempts,
    deadLetter,
  }) {
    await queued.run.send({ key, failures: 99, code: "internal" }, { address: key });
    const letter = await deadLetter();
    equal(
      [letter.call, letter.attempts, letter.error],
      [{ service: "jobs", procedure: "run", address: key }, 3, { code: "internal", message: "attempt 3 failed" }],
    );
    ok(
      (await queue.status()).dead >= 1 && Math.abs(Date.now() - letter.at) < 60_000,
      "the dead letter is counted and dated",
    );
    await jobs.heal(key);
    equal([await queue.replay([letter.id, "no such letter"]), await queue.replay([letter.id])], [1, 0]);
    await eventually(attempts, [1, 2, 3, 1]);
    equal(new Set((await jobs.deliveries(key)).map(({ id }) => id)).size, 1);
  },
  async "a bad argument is a dead letter at once, and can be discarded"({ queued, queue, key, attempts, deadLetter }) {
    await queued.run.send({ key, failures: 99, code: "invalid-argument" }, { address: key });
    const { id } = await deadLetter();
    equal([await attempts(), await queue.discard([id]), await queue.discard([id])], [[1], 1, 0]);
  },
  async "an item that cannot be decoded is a dead letter with its bytes, and blocks nothing"({
    queued,
    queue,
    inject,
    key,
    attempts,
    deadLetter,
  }) {
    const junk = Uint8Array.of(0, 255, ...new TextEncoder().encode(key));
    await inject(junk);
    await queued.run.send({ key });
    await eventually(attempts, [1]);
    const letter = await deadLetter(({ bytes }) => bytes.join() === junk.join());
    equal([letter.call, letter.error.code, await queue.discard([letter.id])], [undefined, "data-loss", 1]);
  },
  async "an entity applies a repeated message once"({ outbound, direct, key }) {
    const [queued, room] = [outbound, direct].map((dest) => client<typeof counter>("counter", dest)(key));
    for (const id of ["a", "a", "a"]) await queued.add.send(1, { id });
    await queued.add.send(10);
    await eventually(async () => (await room.read()).total, 11);
  },
  async "a message over the limit is refused, and the queue ends empty"({ outbound, queue, key }) {
    const lax = client<typeof jobs>("jobs", outbound, { limits: { maxMessageBytes: 1e8 } });
    await fails(lax.run.send({ key, data: "x".repeat(5_000_000) }), "resource-exhausted");
    await eventually(async () => (await queue.status()).waiting ?? 0, 0);
  },
};

export const queueCases = Object.keys(cases);

export function runQueueCase(name: string, subject: QueueUnderTest): Promise<void> {
  return cases[name](setUp(subject));
}
