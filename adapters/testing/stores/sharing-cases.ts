// In these, `other` stands for a second process.
import { Context, type OtherCommit } from "../../../src/index.ts";
import { equal, eventually, ok } from "../suite/check.ts";
import { bytesOf, patterned, row, type StoreChecks, Subject, sameBytes } from "./subject.ts";

const within = (timeout: number) => new Context({ timeout });

export const lockCases: StoreChecks = {
  async "a locked address makes another process wait, for as long as its context lives"({ store, key }, other) {
    const release = await store.lockAddress(key, within(10_000));
    const outcome = await other.lockAddress(key, within(200)).then(
      (releaseTwin) => void releaseTwin(),
      () => "gave up",
    );
    const next = other.lockAddress(key, within(10_000));
    try {
      (await other.lockAddress({ ...key, address: "another" }, within(10_000)))();
    } finally {
      release();
      (await next)();
    }
    equal(outcome, "gave up");
    (await store.lockAddress(key, within(10_000)))();
  },
  async "commits under the lock never conflict"(at, other) {
    await Promise.all(
      [at, new Subject(other, at.key)].map(async (each) => {
        for (let n = 0; n < 10; n++) {
          const release = await each.store.lockAddress(each.key, within(20_000));
          await each.commit({ state: bytesOf("s") }).finally(release);
        }
      }),
    );
    equal(await at.load(), [20, "s", undefined]);
  },
  async "a commit that was built before a deletion is a conflict after it"(at, other) {
    const late = await at.prepare({ state: bytesOf("late") });
    const there = new Subject(other, at.key);
    await there.commit({ state: bytesOf("s") });
    await there.commit({ state: undefined, call: { id: "delete", record: bytesOf("reply") } });
    equal(await at.store.commit(at.key, late), "conflict");
  },
};

export const claimCases: StoreChecks = {
  async "one process at a time has an address's outbox, which does not lock the address"({ store, key }, other) {
    async function isFree(address: string): Promise<boolean> {
      const release = await other.claimOutbox({ ...key, address });
      release?.();
      return release !== undefined;
    }
    const release = await store.claimOutbox(key);
    ok(release, "a free outbox can be claimed");
    try {
      equal([await isFree(key.address), await isFree("another")], [false, true]);
      (await other.lockAddress?.(key, within(10_000)))?.();
    } finally {
      release?.();
    }
    await eventually(() => isFree(key.address), true);
  },
};

export const noticeCases: StoreChecks = {
  async "a listener hears of another process's commits, with their due times"(at, other) {
    const there = new Subject(other, at.key);
    const heard: OtherCommit[] = [];
    const stop = at.store.onOtherCommit((commit) => commit?.entity === at.key.entity && heard.push(commit));
    try {
      // It may take a moment to begin listening.
      await eventually(() => there.commit({ state: bytesOf("s") }).then(() => heard.length > 0), true);
      await there.commit({ due: 5, rows: [row("m", "message", "")] });
      await eventually(() => [heard.at(-1)?.address, heard.at(-1)?.due], [at.key.address, 5]);
      await there.commit({ due: Infinity, rows: [row("m", undefined, "")] });
    } finally {
      stop();
    }
  },
};

export const topicCases: StoreChecks = {
  async "a topic's other members hear what is sent, whole and in order, until they leave"(at, other) {
    const topic = `${at.key.entity}/é`;
    const heard: Uint8Array[] = [];
    const [late, astray] = [[] as number[], [] as number[]];
    const sender = other.joinTopic(topic, ({ length }) => astray.push(length));
    const hearer = at.store.joinTopic(topic, (bytes) => heard.push(bytes));
    const stayer = at.store.joinTopic(topic, ({ length }) => late.push(length));
    const stranger = at.store.joinTopic(`${topic}2`, ({ length }) => astray.push(length));
    try {
      // It may take a moment to begin listening.
      await eventually(() => sender.send(patterned(1)).then(() => heard.length > 0), true);
      const sent = [patterned(0), patterned(5925), patterned(1_000_000), new Uint8Array(50_000), patterned(2)];
      for (const bytes of [...sent, ...sent]) await sender.send(bytes);
      const counted = () => heard.filter(({ length }) => length !== 1);
      await eventually(() => counted().length, 2 * sent.length);
      for (const [n, bytes] of [...sent, ...sent].entries()) sameBytes(counted()[n], bytes);
      hearer.leave();
      await sender.send(patterned(3));
      await eventually(() => late.at(-1), 3);
      equal([heard.at(-1)?.length, astray], [2, []]);
    } finally {
      for (const member of [sender, hearer, stayer, stranger]) member.leave();
    }
  },
};
