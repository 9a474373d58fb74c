import { expect, test } from "vitest";
import { Gathering } from "./gathering.ts";

/** How many of so many calls, each alone, had to wait. */
async function waitsAmong(gathering: Gathering, calls: number): Promise<number> {
  let waits = 0;
  for (let n = 0; n < calls; n++) {
    const turn = gathering.join();
    if (turn) waits++;
    await turn;
  }
  return waits;
}

test("calls that come alone seldom wait, and the first never do", async () => {
  const gathering = new Gathering(100);
  expect(await waitsAmong(gathering, 16)).toBe(0);
  expect(await waitsAmong(gathering, 1000)).toBeLessThanOrEqual(10);
});

test("calls that come together share a turn, up to the limit, for as long as they do", async () => {
  const gathering = new Gathering(3);
  await waitsAmong(gathering, 16);
  for (let round = 0; round < 5; round++) {
    const [first, ...rest] = Array.from({ length: 4 }, () => gathering.join());
    expect(first).toBeInstanceOf(Promise);
    expect(rest.map((turn) => turn === first)).toEqual([true, true, false]);
    await first;
  }
  expect(await waitsAmong(gathering, 100)).toBeLessThanOrEqual(7);
});
