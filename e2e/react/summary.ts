// What the server renders and the page hydrates.
import { useReplica } from "isodispatch/react";
import type { Replica } from "isodispatch/replica";
import { createElement as h } from "react";
import type { board } from "./board.ts";

type Live = Replica<typeof board, unknown, "cards">;

export function Summary({ live }: { live: Live }) {
  const { status, state, pending, hasOlder } = useReplica(live);
  const texts = useReplica(live, ({ collections }) => collections.cards.map(({ value }) => value.text));
  return h("p", null, [status, state?.title, pending.length, hasOlder.cards, texts].join("|"));
}
