import { client, type Dest } from "isodispatch";
import { collect, equal, fails, ok } from "../behaviour/check.ts";
import type { newArchive, oldArchive, Range, Step, shelf } from "./entities.ts";
import { checkAgainstModel } from "./model.ts";

export type HomeChecks = Record<string, (dest: Dest, address: string) => Promise<void>>;

function open(dest: Dest, address: string) {
  const api = client<typeof shelf>("shelf", dest)(address);
  const keysIn = (rows: unknown) => (rows as { key: string }[]).map(({ key }) => key);
  const keys = async (range: Range = {}, ...first: Step[]) =>
    keysIn((await api.run([...first, ["list", "left", range]]))[0]);
  return { api, keys };
}

const set = (key: string, value: unknown = 1): Step => ["set", "left", key, value];
const get = (key: string): Step => ["get", "left", key];
const remove = (key: string): Step => ["delete", "left", key];
const setAll = (keys: Iterable<string>) => [...keys].map((key) => set(key));

export const collectionCases: HomeChecks = {
  async "a method sees its own writes, and so does the next"(dest, address) {
    const { api, keys } = open(dest, address);
    equal(await api.run([get("a"), set("a", 1), get("a"), set("a", 2), set("b"), get("a")]), [undefined, 1, 2]);
    equal(await api.run([get("a"), remove("a"), get("a"), ["get", "right", "b"]]), [2, undefined, undefined]);
    equal([await keys(), await open(dest, `${address}2`).keys()], [["b"], []]);
    equal(await collect(api.each.stream("left")), [{ key: "b", value: 1 }]);
  },
  async "a method that throws changes no rows, and a repeated one changes them once"(dest, address) {
    const { api, keys } = open(dest, address);
    await api.run(setAll("ab"), { id: "once" });
    await fails(api.run([remove("a"), set("b", 2), set("c"), ["throw"]]), "aborted");
    await fails(api.run([["deleteState"], ["throw"]]), "aborted");
    equal(await api.run([get("a"), get("b"), get("c"), remove("a")]), [1, 1, undefined]);
    await api.run(setAll("ab"), { id: "once" });
    equal(await keys(), ["b"]);
  },
  async "a list excludes its bounds, runs both ways, and fills its limit past deleted rows"(dest, address) {
    const { api, keys } = open(dest, address);
    await api.run(setAll("bdfhj"));
    equal(await keys({ after: "b", before: "j" }), [..."dfh"]);
    equal(await keys({ before: "j", reverse: true, limit: 2 }), [..."hf"]);
    equal([await keys({ after: "h", before: "d" }), await keys({ before: "" })], [[], []]);
    equal(await keys({ limit: 3 }, remove("b"), remove("d"), set("g")), [..."fgh"]);
    equal(await keys({ limit: 2, reverse: true }, remove("j"), remove("h"), set("a")), [..."gf"]);
  },
  async "keys are in code point order, stored or not, with the empty key and NUL among them"(dest, address) {
    const { keys } = open(dest, address);
    const ordered = ["", "\0", "10", "9", "Z", "__proto__", "a", "a\0", "a\0b", "é", "\ufeff", "\uffff", "𐀀", "🙂"];
    const half = (rest: number) => ordered.filter((_, n) => n % 2 === rest);
    equal(await keys({}, ...setAll(half(1).toReversed())), half(1));
    equal(await keys({}, ...setAll(half(0))), ordered);
    equal(await keys({ reverse: true }), ordered.toReversed());
    equal([await keys({ after: "\uffff" }), await keys({ after: "", limit: 1 })], [["𐀀", "🙂"], ["\0"]]);
  },
  async "a row holds rich values, or 3 MB"(dest, address) {
    const { api } = open(dest, address);
    const values = [new Map([["at", new Date(7)]]), Uint8Array.of(0, 255), 2n ** 70n, null, "", { gone: undefined }];
    await api.run(values.map((value, n) => set(String(n), value)));
    equal(await api.run(values.map((_, n) => get(String(n)))), values);
    const large = "0123456789".repeat(300_000);
    await api.run([set("large", large)]);
    ok((await api.run([get("large")]))[0] === large, "the large row comes back whole");
    await api.run([set("large", "small")]);
    equal(await api.run([["list", "left", { after: "9" }]]), [[{ key: "large", value: "small" }]]);
  },
  async "deleteState empties every collection"(dest, address) {
    const { api, keys } = open(dest, address);
    await api.run([...setAll("ab"), ["set", "right", "r", 1]]);
    await api.run([set("c"), ["deleteState"]]);
    equal([await api.runs(), await keys(), await api.run([["list", "right", {}]])], [0, [], [[]]]);
    equal(await keys({}, set("d")), ["d"]);
  },
  async "rows are migrated as they are read, and older code leaves a newer row alone"(dest, address) {
    const before = client<typeof oldArchive>("archive", dest)(address);
    const after = client<typeof newArchive>("archive", dest)(address);
    await before.setOld(["a", "Ada"]);
    await after.setNew(["b", "Bob"]);
    equal(await after.getNew("a"), { name: "Ada", from: 1 });
    equal(
      (await after.listNew()).map(({ value }) => value),
      [{ name: "Ada", from: 1 }, { name: "Bob" }],
    );
    await fails(before.getOld("b"), "failed-precondition");
    equal(await after.getNew("b"), { name: "Bob" });
  },
  async "collections agree with a simple model on seeded calls"(dest, address) {
    for (const seed of [1, 2, 3]) await checkAgainstModel(open(dest, address + seed).api.run, seed, 60);
  },
  async "only the newest large replies are kept, and an older call still applies once"(dest, address) {
    const { api } = open(dest, address);
    await api.large(10, { id: "small" });
    for (let n = 0; n < 6; n++) await api.large(100_000, { id: `large ${n}` });
    ok((await api.large(100_000, { id: "large 5" })) === "7".padEnd(100_000, "."), "the newest is given again");
    await fails(api.large(100_000, { id: "large 0" }), "already-exists", /keepReplyBytes/);
    equal([await api.large(10, { id: "small" }), await api.runs()], ["1.........", 7]);
  },
};
