import { type Client, client, type Dest } from "isodispatch";
import { equal, eventually, fails, ok, sleep } from "../behaviour/check.ts";
import type { HomeChecks } from "./collection-cases.ts";
import type { Letter, patient, post } from "./entities.ts";

type Post = ReturnType<Client<typeof post>>;

/** Three new addresses. */
function open(dest: Dest, address: string) {
  const [a, b, c] = [..."abc"].map((end) => address + end);
  const posts = client<typeof post>("post", dest);
  const texts = async (at: string) => (await posts(at).arrivals()).map(({ text }) => text);
  return { a, b, c, posts, texts, arrive: (at: string, expected: string[]) => eventually(() => texts(at), expected) };
}

const settles = (at: Pick<Post, "status">, waiting = 0, dead = 0) =>
  eventually(() => at.status().then((status) => [status.waiting, status.dead]), [waiting, dead]);

const lettersTo = (to: string, texts: Iterable<string>): Letter[] => [...texts].map((text) => ({ to, text }));

const hour = 3_600_000;

export const outboxCases: HomeChecks = {
  async "a message leaves after the commit or never, and once for a repeated call"(dest, address) {
    const { a, b, posts, texts } = open(dest, address);
    const never = [...lettersTo(b, "x"), { to: b, text: "y", after: 0 }];
    await fails(posts(a).act({ letters: never, end: "throw" }), "aborted");
    for (const _ of [1, 2]) await posts(a).act({ letters: lettersTo(b, "1") }, { id: "once" });
    await posts(a).act({ letters: lettersTo(b, "22") });
    await settles(posts(a));
    equal(await texts(b), [..."122"]);
  },
  async "messages to one destination keep their order, also past failures"(dest, address) {
    const { a, b, c, posts, arrive } = open(dest, address);
    const texts = Array.from({ length: 30 }, (_, n) => String(n));
    for (let n = 0; n < texts.length; n += 5) {
      const letters = texts.slice(n, n + 5).map((text, place) => ({ to: b, text, failures: place === 1 ? 1 : 0 }));
      await posts(a).act({ letters: letters.flatMap((letter) => [letter, { to: c, text: letter.text }]) });
    }
    await arrive(b, texts);
    await arrive(c, texts);
  },
  async "sending to oneself, both ways at once or in a circle never deadlocks"(dest, address) {
    const { a, b, c, posts, arrive } = open(dest, address);
    const chain = ([to, ...rest]: string[]): Letter[] => (to ? [{ to, text: "x", onward: chain(rest) }] : []);
    await Promise.all([
      posts(a).act({ letters: chain([a, a, b, c, a, b, c, a]) }),
      posts(b).act({ letters: chain([a, b, a, b]) }),
    ]);
    await arrive(a, Array(6).fill("x"));
    await arrive(b, Array(4).fill("x"));
    await arrive(c, Array(2).fill("x"));
    for (const at of [a, b, c]) await settles(posts(at));
  },
  async "a message outlasts its sender's deleted state"(dest, address) {
    const { a, b, posts, arrive } = open(dest, address);
    await posts(a).act({ letters: lettersTo(b, "1"), end: "deleteState" });
    await arrive(b, ["1"]);
    await settles(posts(a));
  },
  async "timers fire in the order of their times, never early, and hold back no message"(dest, address) {
    const { a, b, posts, arrive } = open(dest, address);
    const letters = [hour, 600, 300].map((after) => ({ to: b, text: String(after), after, name: String(after) }));
    const sentAt = await posts(a).act({ letters: [...lettersTo(b, "0"), ...letters] });
    await arrive(b, ["0", "300", "600"]);
    for (const { text, at } of await posts(b).arrivals()) ok(at - sentAt >= Number(text), `${text} is not early`);
    await posts(a).act({ letters: lettersTo(b, "1") });
    await arrive(b, ["0", "300", "600", "1"]);
    await posts(a).act({ cancel: [String(hour)] });
    await settles(posts(a));
  },
  async "a name replaces its timer, and cancel removes it"(dest, address) {
    const { a, b, posts, arrive, texts } = open(dest, address);
    const timer = (name: string, text: string, after: number) => ({ to: b, name, text, after });
    await posts(a).act({ letters: [timer("x", "replaced", hour), timer("y", "cancelled", hour)] });
    await posts(a).act({
      letters: [timer("z", "put off", 0), timer("z", "cancelled", hour), timer("w", "cancelled", 0)],
      cancel: ["w", "never set"],
    });
    await fails(posts(a).act({ cancel: ["x", "y"], end: "throw" }), "aborted");
    await settles(posts(a), 3);
    await posts(a).act({ letters: [timer("x", "fired", 20)], cancel: ["y", "z"] });
    await arrive(b, ["fired"]);
    await posts(a).act({ letters: [timer("x", "again", 20)] });
    await settles(posts(a));
    equal(await texts(b), ["fired", "again"]);
  },
  async "a timer's method can set the next one under the same name"(dest, address) {
    const { a, posts, arrive } = open(dest, address);
    const ticks = (n: number): Letter[] =>
      n > 3 ? [] : [{ to: a, text: String(n), after: 20, name: "tick", onward: ticks(n + 1) }];
    await posts(a).act({ letters: ticks(1) });
    await arrive(a, [..."123"]);
    await settles(posts(a));
  },
  async "a failed message is tried again, and counts its attempts"(dest, address) {
    const { a, b, posts, arrive } = open(dest, address);
    await posts(a).act({ letters: [{ to: b, text: "1", failures: 2 }, ...lettersTo(b, "2")] });
    await arrive(b, [..."12"]);
    equal(
      (await posts(b).arrivals()).map(({ attempt }) => attempt),
      [3, 1],
    );
  },
  async "a message in backoff holds back its own destination and no other"(dest, address) {
    const { a, b, c, arrive, texts } = open(dest, address);
    const sender = client<typeof patient>("patient", dest)(a);
    await sender.mail([{ to: b, text: "1", failures: 1 }, ...lettersTo(b, "2"), ...lettersTo(c, "3")]);
    await arrive(c, ["3"]);
    await sleep(200);
    await sender.mail([...lettersTo(b, "4"), ...lettersTo(c, "5")]);
    await arrive(c, [..."35"]);
    await settles(sender, 3);
    equal(await texts(b), []);
  },
  async "a dead letter is kept with its error, and can be replayed or discarded"(dest, address) {
    const { a, b, posts, arrive } = open(dest, address);
    await posts(b).refuse("aborted");
    await posts(a).act({ letters: lettersTo(b, "1") });
    await settles(posts(a), 0, 1);
    await posts(b).refuse("invalid-argument");
    await posts(a).act({ letters: lettersTo(b, "23") });
    await settles(posts(a), 0, 3);
    const letters = await posts(a).deadLetters();
    equal(
      letters.map(({ attempts, error }) => `${attempts} ${error.code}`),
      ["3 aborted", "1 invalid-argument", "1 invalid-argument"],
    );
    equal(letters[0].call, { service: "post", procedure: "receive", address: b });
    await posts(b).refuse(undefined);
    equal(await posts(a).discard([letters[1].id, "unknown"]), 1);
    equal(await posts(a).replay([letters[2].id]), 1);
    await arrive(b, ["3"]);
    equal([await posts(a).replay(undefined), await posts(a).replay([letters[2].id])], [1, 0]);
    await arrive(b, [..."31"]);
    await settles(posts(a));
  },
  async "baggage travels with a message and a timer"(dest, address) {
    const { a, b, posts, arrive } = open(dest, address);
    const letters = [{ to: b, text: "1", onward: [{ to: b, text: "2", after: 10 }] }];
    await posts(a).act({ letters }, { baggage: { tenant: "é 7" } });
    await arrive(b, [..."12"]);
    await posts(a).act({ letters: lettersTo(b, "3") });
    await arrive(b, [..."123"]);
    equal(
      (await posts(b).arrivals()).map(({ baggage }) => baggage),
      ["é 7", "é 7", undefined],
    );
  },
  async "an internal method takes no call but an outbox's"(dest, address) {
    const { a, b, posts, arrive } = open(dest, address);
    await fails(posts(b).receive({ to: b, text: "called" }), "permission-denied", /internal/);
    // Some transports give a receipt before they know.
    await Promise.allSettled([posts(b).receive.send({ to: b, text: "sent" })]);
    await posts(a).act({ letters: lettersTo(b, "1") });
    await arrive(b, ["1"]);
  },
};
