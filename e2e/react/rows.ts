// Counts the rows of a long list that render again for each kind of change.
import { useReplica } from "isodispatch/react";
import { createElement as h, memo } from "react";
import type { Item } from "./board.ts";
import { newStage, pause, until } from "./stage.ts";

export async function countRowRenders(source: "state" | "window" | "a hook in each row") {
  const { boards, other, element, render, shows, holdCalls } = await newStage(1000);
  const live = boards("1", { cards: { last: 1010 } });
  let renders = 0;
  const line = (text: string | undefined) => {
    renders++;
    return h("li", null, text);
  };
  const Row = memo(({ item }: { item: Item }) => line(item.text));
  const OwnRow = memo(({ id }: { id: string }) =>
    line(useReplica(live, ({ state }) => state?.items.find((item) => item.id === id))?.text),
  );
  const lists = {
    state: () => useReplica(live, ({ state }) => state?.items)?.map((item) => h(Row, { key: item.id, item })),
    window: () => useReplica(live).collections.cards.map(({ key, value }) => h(Row, { key, item: value })),
    "a hook in each row": () =>
      useReplica(live, ({ state }) => state?.items.map(({ id }) => id))?.map((id) => h(OwnRow, { key: id, id })),
  };

  const counts: Record<string, number> = {};
  async function count(name: string, change: () => Promise<unknown>) {
    renders = 0;
    await change();
    await pause(20);
    counts[name] = renders;
  }
  const others = (id: string, text: string) => Promise.all([other("1").put({ id, text }), shows(text)]);
  async function predict(id: string, text: string, what: string, meanwhile?: () => Promise<void>) {
    const release = holdCalls();
    let answer: Promise<unknown>;
    await count(`a predicted ${what}`, () => {
      answer = live.call.put({ id, text });
      return shows(text);
    });
    await meanwhile?.();
    await count(`the ${what}'s confirmation`, () => {
      release();
      return answer.then(() => until(() => live.snapshot.pending.length === 0));
    });
  }

  await count("the first render", () => {
    render(h("ul", null, h(lists[source])));
    return shows("row 999");
  });
  await count("another page's edit", () => others("0500", "theirs"));
  await count("another page's insertion", () => others("0000a", "early"));
  await count("another page's removal", async () => {
    await other("1").remove("0003");
    await until(() => element.querySelectorAll("li").length === 1000);
  });
  await predict("0700", "mine", "edit", () => count("another page's edit under it", () => others("0100", "under")));
  await predict("0200a", "added", "insertion", () =>
    count("another page's insertion under it", () => others("0900a", "late")),
  );
  render(null);
  boards.close();
  return counts;
}
