import { equal, ok } from "../suite/check.ts";
import { bytesOf, patterned, row, type StoreChecks, sameBytes } from "./subject.ts";

/** In code point order. UTF-16 would put the last three before U+E000. */
const ordered = [
  ...["", "\0", "\0\0", "\0a", "\x01", " ", "%", "'; --", "01", "1", "10", "9", "A", "Z", "\\", "_", "__proto__"],
  ...["a", "a\0", "a\0b", "a ", "ab", "e\u0301", "\x7f", "\x80", "é", "\ud7ff", "\ue000", "\ufeff", "\ufeffa"],
  ...["\ufffd", "\uffff", "\u{10000}", "🙂", "\u{10ffff}"],
];

const rowsOf = (keys: Iterable<string>, collection?: string) => [...keys].map((key) => row(key, "v", collection));

export const rowCases: StoreChecks = {
  async "rows are written, replaced and deleted"(at) {
    equal([await at.rows(), await at.rows({ key: "a" })], [[], []]);
    await at.commit({ state: bytesOf("s"), rows: [row("b", "1"), row("a", "2"), row("c", "3")] });
    await at.commit({ rows: [row("b"), row("a", "4"), row("never there")] });
    await at.commit({ state: bytesOf("t") });
    equal(await at.rows(), Object.entries({ a: "4", c: "3" }));
    equal([await at.rows({ key: "c" }), await at.rows({ key: "b" })], [[["c", "3"]], []]);
  },
  async "keys are in code point order, and any of them is a key or a bound"(at) {
    await at.commit({ rows: rowsOf(ordered.toReversed()) });
    equal(await at.keys(), ordered);
    equal(await at.keys({ reverse: true }), ordered.toReversed());
    for (const [n, key] of ordered.entries()) {
      equal(await at.keys({ key }), [key]);
      equal(await at.keys({ after: key }), ordered.slice(n + 1));
      equal(await at.keys({ before: key }), ordered.slice(0, n));
    }
  },
  async "bounds are excluded, and the limit counts from the side that is read first"(at) {
    await at.commit({ rows: rowsOf("bdfhj") });
    equal(await at.keys({ after: "b", before: "j" }), [..."dfh"]);
    equal(await at.keys({ after: "c", before: "i", limit: 2 }), [..."df"]);
    equal(await at.keys({ after: "b", before: "j", limit: 2, reverse: true }), [..."hf"]);
    equal(await at.keys({ limit: 1, reverse: true }), ["j"]);
    for (const [after, before] of ["dd", "df", "hd"])
      for (const reverse of [false, true]) equal(await at.keys({ after, before, reverse }), []);
  },
  async "collections and entities have their own rows"(at) {
    const names = ["", "a", "ab", "A", "a'", "🙂"];
    const second = at.beside({ entity: `${at.key.entity}2` });
    await at.commit({ rows: names.flatMap((name) => [row("", name, name), row("b", name, name)]) });
    await second.commit({ rows: [row("b", "second", "a")] });
    for (const collection of names)
      equal(await at.rows({ collection }), Object.entries({ "": collection, b: collection }));
    equal(await second.rows({ collection: "a", reverse: true }), [["b", "second"]]);
  },
  async "addresses have their own rows"(at) {
    const [short, long] = [at.beside({ address: "a" }), at.beside({ address: "ac" })];
    await short.commit({ rows: [row("ck", "short")] });
    await long.commit({ rows: [row("k", "long")] });
    equal([await short.keys(), await long.keys()], [["ck"], ["k"]]);
    await short.commit({ clearsRows: true });
    equal([await short.keys(), await long.keys()], [[], ["k"]]);
  },
  async "clearsRows spares the outbox, and comes before the commit's own rows"(at) {
    const second = at.beside({ entity: `${at.key.entity}2` });
    await second.commit({ rows: rowsOf("s") });
    await at.commit({ state: bytesOf("s"), rows: [...rowsOf("ab"), ...rowsOf("x", "d"), ...rowsOf("m", "")] });
    await at.commit({ state: undefined, clearsRows: true, rows: [row("b", "new"), row("n", "v", "")] });
    equal(await at.rows(), [["b", "new"]]);
    equal(await at.keys({ collection: "d" }), []);
    equal([await at.keys({ collection: "" }), await second.keys()], [["m", "n"], ["s"]]);
  },
  async "rows outlast a deleted state, and keep its revision"(at) {
    await at.commit({ state: bytesOf("s"), rows: rowsOf("a", ""), expires: Date.now() });
    await at.commit({ state: undefined, expires: Date.now() });
    equal([await at.load(), await at.keys({ collection: "" })], [[2, undefined, undefined], ["a"]]);
  },
  async "a conflict changes no rows"(at) {
    await at.commit({ rows: rowsOf("ab") });
    const late = await at.prepare({ clearsRows: true, rows: [row("a"), row("c", "late")] });
    await at.commit({});
    equal([await at.store.commit(at.key, late), await at.keys()], ["conflict", ["a", "b"]]);
  },
  async "a row of 4 MiB comes back whole, as one row, and can shrink"(at) {
    for (const length of [4 * 2 ** 20, 70_000, 1]) {
      const record = patterned(length + 3).subarray(3);
      await at.commit({ rows: [...rowsOf("ac"), { collection: "c", key: "b", record }] });
      for (const range of [{ key: "b" }, { after: "a" }, { before: "c", reverse: true }]) {
        const rows = await at.store.readRows(at.key, { collection: "c", limit: 1, ...range });
        equal(rows.length, 1);
        sameBytes(rows[0]?.record, record);
      }
      equal(await at.keys({ limit: 3 }), [..."abc"]);
    }
  },
  async "maxBytes gives at least the row that passes it"(at) {
    await at.commit({ rows: [..."abcde"].map((key) => row(key, "x".repeat(1000))) });
    for (const [maxBytes, least] of Object.entries({ 1: "a", 2000: "abc", 2500: "abc", 5000: "abcde" })) {
      const keys = (await at.keys({ maxBytes: Number(maxBytes) })).join("");
      ok(keys.startsWith(least) && "abcde".startsWith(keys), `${keys} starts with ${least}`);
    }
  },
  async "keys of 1,024 bytes are kept apart"(at) {
    const keys = [..."abc"].map((last) => "語".repeat(341) + last);
    await at.commit({ rows: rowsOf(keys) });
    equal([await at.keys({ after: keys[0] }), await at.keys({ key: keys[1] })], [keys.slice(1), [keys[1]]]);
  },
  async "one commit writes thousands of rows, and one deletes them"(at) {
    const keys = Array.from({ length: 5000 }, (_, n) => String(n).padStart(4, "0"));
    await at.commit({ rows: rowsOf(keys) });
    equal(await at.keys({ limit: 10_000 }), keys);
    await at.commit({ rows: keys.slice(1).map((key) => row(key)) });
    equal(await at.keys({ reverse: true }), ["0000"]);
  },
};

/** An address that is due has rows in its outbox. */
const dueAt = (due: number) => ({ due, rows: [row("m", due < Infinity ? "message" : undefined, "")] });

export const dueCases: StoreChecks = {
  async "a due time stays until a commit moves it or ends it"(at) {
    const { address } = at.key;
    const soon = Date.now() + 3_600_000;
    await at.commit({ state: bytesOf("s") });
    equal(await at.due(), []);
    for (const due of [soon, soon + 5, 0, 8_000_000_000_000_000, soon]) {
      await at.commit(dueAt(due));
      equal(await at.due(), [[address, due]]);
    }
    const late = await at.prepare({ due: 7 });
    await at.commit({ state: undefined, clearsRows: true });
    equal([await at.store.commit(at.key, late), await at.due()], ["conflict", [[address, soon]]]);
    equal(await at.beside({ entity: `${at.key.entity}2` }).due(), []);
    await at.commit(dueAt(Infinity));
    equal(await at.due(), []);
  },
  async "due addresses are listed earliest first"(at) {
    const dues = { late: 10_000_000_000_000, "é 🙂'": 9, twin: 50, other: 50, [`long${"x".repeat(16_000)}`]: 10 };
    for (const [address, due] of Object.entries(dues)) await at.beside({ address }).commit(dueAt(due));
    const listed = await at.due();
    equal(Object.fromEntries(listed), dues);
    equal(
      listed.map(([, due]) => due),
      [9, 10, 50, 50, dues.late],
    );
    equal(await at.due(2), listed.slice(0, 2));
    for (const address of Object.keys(dues)) await at.beside({ address }).commit(dueAt(Infinity));
    equal(await at.due(), []);
  },
};
