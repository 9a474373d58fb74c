import fc from "fast-check";
import { expect, test } from "vitest";
import { newestFirst } from "./versions.ts";

/** Ranks the versions of tabs that joined in this order. */
const rank = (...versions: string[]) => newestFirst(versions.map((version, joined) => ({ version, joined })));

test.each([
  ["9", "10"],
  ["1.9.0", "1.10.0"],
  ["v1.9", "1.10"],
  ["1.4.0-rc.1", "1.4.0"],
  ["1.4.0-rc.9", "1.4.0-rc.10"],
  ["1.4.0-alpha", "1.4.0-beta"],
  ["1.4.0", "1.5.0-f3a9c01"],
  ["1.4.0+zzz", "1.4.1+aaa"],
  ["build-99", "build-100"],
  ["2026-09-30", "2026-10-01"],
  ["2026-12-31T23:00:00Z", "2027-01-01T01:00:00Z"],
  ["1797869624000", "1797869625000"],
])("%s is older than %s, whichever joined last", (older, newer) => {
  expect([rank(older, newer), rank(newer, older)]).toEqual([
    [newer, older],
    [newer, older],
  ]);
});

test.each([
  ["f3a9c01", "0b77e2d"],
  ["1234567", "9b77e2d"],
  ["a123456", "a999999"],
  ["1.4.0-f3a9c01", "1.4.0-0b77e2d"],
  ["v1.4.0", "v1.4.0-5-g0b77e2d"],
  ["1.4.0+1", "1.4.0+2"],
  ["web-2", "admin-1"],
  ["", "1.0"],
])("of %j and %j, the one that joined last is the newer", (a, b) => {
  expect([rank(a, b), rank(b, a)]).toEqual([
    [b, a],
    [a, b],
  ]);
});

test("a rollback to an earlier hash is the newest, though a tab had that hash before", () => {
  expect(rank("f3a9c01", "0b77e2d", "f3a9c01")).toEqual(["f3a9c01", "0b77e2d"]);
});

test("every tab finds the same ranking of any versions", () => {
  const version = fc.oneof(fc.string(), fc.stringMatching(/^v?\d{1,2}(\.\d{1,2})?(-(rc|0|f3a9c01|01))?$/));
  fc.assert(
    fc.property(fc.array(fc.record({ version, joined: fc.nat(3) })), (builds) => {
      const ranking = newestFirst(builds);
      expect(ranking.toSorted()).toEqual([...new Set(builds.map(({ version }) => version))].sort());
      expect(newestFirst(builds.toReversed())).toEqual(ranking);
    }),
  );
});
