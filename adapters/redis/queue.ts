import { fromUtf8 } from "../../src/bytes/index.ts";
import { DispatchError, isText } from "../../src/core/index.ts";
import type { DeadLetter, Queue, QueueStatus } from "../../src/queue/index.ts";
import type { RedisConnectionOptions } from "./client.ts";
import { checkPositive, Link } from "./link.ts";
import { deadLettersScript, evaluate, keysOf, removeDeadScript, statusScript } from "./scripts.ts";

/** What both ends of a queue are given. */
export interface RedisQueueOptions extends RedisConnectionOptions {
  /** The list that holds the waiting items. */
  queueKey: string;
}

const format = 1;
/** Redis serves no one else while a script runs. */
const lettersPerScript = 100;

/** The line that is stored before a dead letter's item. */
export function deadLetterHead(letter: Omit<DeadLetter, "bytes">): string {
  return `${JSON.stringify({ format, ...letter })}\n`;
}

/** @internal Exported for the fuzzer. */
export function readDeadLetter(stored: Uint8Array): DeadLetter {
  const end = stored.indexOf(10);
  try {
    const { format: found, id, call, attempts, error, at } = JSON.parse(fromUtf8(stored.subarray(0, end)));
    if (found > format)
      throw new DispatchError(
        "failed-precondition",
        `a dead letter has format ${found}, and this release reads ${format}`,
      );
    if (found !== format) throw new Error(`it has format ${found}`);
    if (![id, error?.code, error?.message].every(isText)) throw new Error("it has no id or no error");
    const bytes = new Uint8Array(stored.subarray(end + 1));
    return { id, call: call && { address: undefined, ...call }, attempts, error, at, bytes };
  } catch (cause) {
    if (cause instanceof DispatchError && cause.code === "failed-precondition") throw cause;
    throw new DispatchError("data-loss", `a dead letter is not in format ${format}`, { cause });
  }
}

/** The depth and dead letters of a queue. They stay within reach after a stop. */
export function redisQueue(options: RedisQueueOptions, link: Link, state: () => QueueStatus["state"]): Queue {
  const keys = keysOf(options.queueKey);
  let dead = 0;

  async function run<T>(command: (string | Uint8Array)[]): Promise<T> {
    const used = link.isClosed ? new Link(options) : link;
    try {
      return (await used.command(command)) as T;
    } finally {
      if (used !== link) used.close();
    }
  }

  async function remove(how: "replay" | "discard", ids: readonly string[]): Promise<number> {
    if (!Array.isArray(ids) || ids.some((id) => typeof id !== "string"))
      throw new DispatchError("invalid-argument", `${how} takes a list of dead letters' ids`);
    let count = 0;
    for (let at = 0; at < ids.length; at += lettersPerScript)
      count += await run<number>(evaluate(removeDeadScript, keys, [how, ...ids.slice(at, at + lettersPerScript)]));
    return count;
  }

  const allIds = async (): Promise<string[]> =>
    (await run<Uint8Array[]>(["ZRANGE", keys.at(-1) as string, "0", "-1"])).map(fromUtf8);

  return {
    async status() {
      try {
        const counts = await run<[number, number]>(evaluate(statusScript, keys));
        dead = counts[1];
        return { state: state(), waiting: counts[0], dead };
      } catch (error) {
        if (!(error instanceof DispatchError && error.code === "unavailable")) throw error;
        return { state: link.isClosed ? "stopped" : "disconnected", waiting: undefined, dead };
      }
    },
    async deadLetters({ limit = 100 } = {}) {
      checkPositive({ limit });
      const letters: DeadLetter[] = [];
      for (let at = 0; at < limit && letters.length === at; at += lettersPerScript) {
        const range = [at, Math.min(lettersPerScript, limit - at)].map(String);
        letters.push(...(await run<Uint8Array[]>(evaluate(deadLettersScript, keys, range))).map(readDeadLetter));
      }
      return letters;
    },
    replay: async (ids) => remove("replay", ids ?? (await allIds())),
    discard: (ids) => remove("discard", ids),
  };
}
