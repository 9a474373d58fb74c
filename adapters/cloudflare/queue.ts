import { DispatchError, quote, toDispatchError } from "../../src/core/index.ts";
import type { DeadLetter, Queue } from "../../src/queue/index.ts";
import { type Letters, lettersOf } from "./dead-letter-object.ts";
import type { DurableNamespace, QueueBinding } from "./host.ts";
import { isQueueBinding, sendItem } from "./queue-outbound.ts";

const pageSize = 25;

/** The parts of one queue. These are bindings and not their names, since no call brings a context. */
export interface CloudflareQueueOptions {
  /** The queue's name, as `queueHandler` was given it. */
  queue: string;
  /** Its producer binding. */
  binding: QueueBinding;
  /** The namespace of the `DeadLetterObject` class. */
  deadLetters: DurableNamespace;
}

/**
 * The status and dead letters of a Cloudflare queue. `state` is always `running`. `waiting` is the platform's backlog,
 * which under miniflare leaves out messages in progress or between attempts.
 *
 * A letter's `error` is its last failure, cut to 4,096 characters, or else:
 * - `data-loss` if it cannot be decoded. Another producer's text or value is kept as UTF-8 text or JSON.
 * - `failed-precondition` if it was of a later format on every attempt
 * - `unknown` if it came again after its last attempt, or from the platform's dead-letter queue, with `attempts` 0
 *
 * `replay` sends a letter before it removes it, so a crash or a concurrent replay can repeat a message. If a send
 * fails, it rejects, and the letters not yet sent stay.
 */
export function cloudflareQueue({ queue, binding, deadLetters }: CloudflareQueueOptions): Queue {
  if (!isQueueBinding(binding) || typeof deadLetters === "string")
    throw new DispatchError("invalid-argument", "cloudflareQueue takes the bindings themselves, as in env.JOBS");
  const letters = lettersOf(deadLetters, queue);
  return {
    async status() {
      const [waiting, dead] = await Promise.all([backlogOf(binding), letters.count()]);
      return { state: "running", waiting, dead };
    },
    async deadLetters({ limit = 100 } = {}) {
      if (!(limit >= 0)) throw new DispatchError("invalid-argument", `limit must be 0 or more, not ${limit}`);
      const found: DeadLetter[] = [];
      for await (const page of pages(letters, undefined, Math.floor(limit))) found.push(...page);
      return found;
    },
    async replay(ids) {
      let count = 0;
      for await (const page of pages(letters, ids === undefined ? ids : checkIds(ids), Infinity)) {
        // Sent first and removed after, so that a crash repeats a message and does not lose it.
        const sent: string[] = [];
        try {
          for (const { id, bytes } of page) {
            await sendItem(binding, bytes, `the dead letter ${quote(id)}`);
            sent.push(id);
          }
        } finally {
          await letters.remove(sent);
        }
        count += sent.length;
      }
      return count;
    },
    discard: async (ids) => letters.remove(checkIds(ids)),
  };
}

/** The letters that exist when it begins, oldest first. */
async function* pages(
  letters: Letters,
  ids: readonly string[] | undefined,
  most: number,
): AsyncGenerator<DeadLetter[]> {
  let after = 0;
  let through: number | undefined;
  for (let left = most; left > 0; left -= pageSize) {
    const page = await letters.page({ after, through, ids, limit: Math.min(left, pageSize) });
    if (page.letters.length > 0) yield page.letters;
    if (page.letters.length < pageSize) return;
    after = page.last;
    through ??= page.newest;
  }
}

async function backlogOf(binding: QueueBinding): Promise<number | undefined> {
  try {
    return (await binding.metrics?.())?.backlogCount;
  } catch (error) {
    throw toDispatchError(error, "unavailable", "cannot read the queue's backlog");
  }
}

function checkIds(ids: readonly string[]): readonly string[] {
  if (Array.isArray(ids) && ids.every((id) => typeof id === "string")) return ids;
  throw new DispatchError("invalid-argument", "expected an array of dead letters' ids");
}
