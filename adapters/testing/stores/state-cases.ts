import { equal, ok, unique } from "../suite/check.ts";
import { bytesOf, patterned, type StoreChecks, sameBytes } from "./subject.ts";

const call = (id: string, text: string) => ({ id, record: bytesOf(text) });

/** What every store does. */
export const stateCases: StoreChecks = {
  async "a new address is empty, and each commit takes the next revision"(at) {
    equal(await at.load("any"), [0, undefined, undefined]);
    await at.commit({ state: bytesOf("one"), call: call("a", "reply a") });
    await at.commit({ state: bytesOf("two"), call: call("b", "reply b") });
    equal(await at.load(), [2, "two", undefined]);
    equal(await at.load("a"), [2, "two", "reply a"]);
    equal(await at.load("c"), [2, "two", undefined]);
  },
  async "a commit may keep the state, and may have no call"(at) {
    await at.commit({ state: bytesOf("kept") });
    await at.commit({ call: call("a", "reply") });
    await at.commit({});
    equal(await at.load("a"), [3, "kept", "reply"]);
  },
  async "a revision that is taken is a conflict, and writes nothing"(at) {
    for (const revision of [1, 2]) {
      const late = await at.prepare({ state: bytesOf("late"), call: call("late", "late") });
      await at.commit({ state: bytesOf("first") });
      equal(await at.store.commit(at.key, late), "conflict");
      equal(await at.load("late"), [revision, "first", undefined]);
    }
  },
  async "of many commits at once to one revision, exactly one is made"(at) {
    for (const revision of [1, 2]) {
      const base = await at.prepare({ state: undefined });
      const names = Array.from({ length: 8 }, (_, n) => `${revision}.${n}`);
      const outcomes = await Promise.all(
        names.map((name) => at.store.commit(at.key, { ...base, state: bytesOf(name), call: call(name, name) })),
      );
      equal(outcomes.toSorted(), ["committed", ...Array(7).fill("conflict")]);
      const winner = names[outcomes.indexOf("committed")];
      for (const name of names) equal(await at.load(name), [revision, winner, name === winner ? name : undefined]);
    }
  },
  async "a deleted state is gone, its calls stay, and the address can be used again"(at) {
    await at.commit({ state: bytesOf("old"), call: call("a", "reply a") });
    await at.commit({ state: undefined, call: call("b", "reply b") });
    equal((await at.load("a")).slice(1), [undefined, "reply a"]);
    equal((await at.load("b")).slice(1), [undefined, "reply b"]);
    await at.commit({ state: bytesOf("new") });
    equal((await at.load("a")).slice(1), ["new", "reply a"]);
  },
  async "an id that comes again after it expired has the later record"(at) {
    await at.commit({ state: bytesOf("s"), call: call("a", "first"), expires: Date.now() - 1 });
    await at.commit({ call: call("a", "second") });
    equal(await at.load("a"), [2, "s", "second"]);
  },
  async "a state and a call of 4 MiB come back whole, and so do smaller ones after them"(at) {
    for (const length of [4 * 2 ** 20, 70_000, 1]) {
      // A view that starts inside its buffer.
      const record = patterned(length + 3).subarray(3);
      await at.commit({ state: record, call: { id: `id ${length}`, record } });
      const loaded = await at.store.load(at.key, `id ${length}`);
      sameBytes(loaded.state, record);
      sameBytes(loaded.call, record);
    }
  },
  async "entities and call ids are kept apart, and stay text"(at) {
    const ids = ["a", "A", "a ", "1", "01", "%", "é", "e\u0301", "🙂", "'; DROP TABLE t; --", "__proto__"];
    const second = at.beside({ entity: `${at.key.entity}'` });
    for (const id of ids) await at.commit({ state: bytesOf("first"), call: call(id, id) });
    equal(await second.load("a"), [0, undefined, undefined]);
    await second.commit({ state: bytesOf("second"), call: call("a", "other") });
    for (const id of ids) equal(await at.load(id), [ids.length, "first", id]);
  },
  async "addresses are kept apart, at any length and in any text"(at) {
    const long = Array.from({ length: 2000 }, unique).join("").slice(0, 16_000);
    const addresses = ["a", "A", "a ", "1", "01", "%", "é", "e\u0301", "🙂", "\ufffd", "' OR ''='", long, `${long}x`];
    for (const [n, address] of addresses.entries())
      await at.beside({ address }).commit({ state: bytesOf(`state ${n}`), call: call("id", `reply ${n}`) });
    for (const [n, address] of addresses.entries())
      equal(await at.beside({ address }).load("id"), [1, `state ${n}`, `reply ${n}`]);
  },
  async "addresses with NUL or a lone surrogate are kept apart, or refused"(at) {
    const kept: [address: string, state: string][] = [];
    for (const [n, address] of ["a", "a\ufffd", "a\0", "a\0b", "a\0c", "a\ud800", "a\udc00"].entries()) {
      const subject = at.beside({ address });
      try {
        await subject.commit({ state: bytesOf(`state ${n}`) });
        kept.push([address, `state ${n}`]);
      } catch (error) {
        ok(n > 1 && (error as { code?: string }).code === "invalid-argument", `${error} is an invalid-argument`);
      }
    }
    for (const [address, state] of kept) equal(await at.beside({ address }).load(), [1, state, undefined]);
  },
};

/** Stores that have rows also bound their large replies. */
export const largeCallCases: StoreChecks = {
  async "the oldest large records give way to their brief ones, and the newest stays"(at) {
    const add = (id: string, length: number, keepBytes = 250_000, subject = at) =>
      subject.commit({
        state: bytesOf("s"),
        call: { id, record: patterned(length), large: { brief: bytesOf("brief"), keepBytes } },
      });
    const lengths = (ids: string, { key } = at) =>
      Promise.all([...ids].map(async (id) => (await at.store.load(key, id)).call?.length));
    const second = at.beside({ entity: `${at.key.entity}2` });
    await add("z", 100_000, 250_000, second);
    await at.commit({ state: bytesOf("s"), call: call("s", "a small one") });
    for (const id of "ab") await add(id, 100_000);
    equal(await lengths("sab"), [11, 100_000, 100_000]);
    for (const id of "cd") await add(id, 100_000);
    equal(await lengths("sabcd"), [11, 5, 5, 100_000, 100_000]);
    await add("e", 300_000);
    equal(await lengths("sabcde"), [11, 5, 5, 5, 5, 300_000]);
    await add("f", 100_000);
    await add("g", 100_000);
    equal(await lengths("efg"), [5, 100_000, 100_000]);
    equal([(await at.load("a"))[2], await lengths("z", second)], ["brief", [100_000]]);
  },
};

export const fenceCases: StoreChecks = {
  async "a new fence retires the earlier ones of its group"(at) {
    const group = unique();
    const first = await at.store.fence(group);
    await at.store.fence(unique());
    await at.commit({ state: bytesOf("first"), fence: first });
    const second = await at.store.fence(group);
    equal(await at.store.commit(at.key, await at.prepare({ state: bytesOf("late"), fence: first })), "fenced");
    equal(await at.load(), [1, "first", undefined]);
    await at.commit({ state: bytesOf("second"), fence: second });
  },
};

export const releaseCases: StoreChecks = {
  async "a store that released its resources opens again"(at) {
    await at.commit({ state: bytesOf("kept") });
    await at.store.releaseResources();
    await at.store.releaseResources();
    equal(await at.load(), [1, "kept", undefined]);
    await at.commit({ state: bytesOf("next") });
  },
};
