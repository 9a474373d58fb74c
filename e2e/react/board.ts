// A list of rows, held once in the state and once in a collection.
import { collection, type EntityContext, entity } from "isodispatch";

export interface Item {
  id: string;
  text: string;
}

const state = () => ({ title: "", items: [] as Item[] });
type Board = EntityContext<ReturnType<typeof state>, { cards: Item }>;

export const board = entity(
  "board",
  { state, collections: { cards: collection<Item>() }, replicate: {} },
  {
    fill(count: number, ctx: Board) {
      ctx.state.items = Array.from({ length: count }, (_, n) => ({ id: String(n).padStart(4, "0"), text: `row ${n}` }));
      for (const item of ctx.state.items) ctx.collections.cards.set(item.id, item);
    },
    setTitle: (title: string, ctx: Board) => void (ctx.state.title = title),
    /** Changes the item, or adds it in its place. */
    put({ id, text }: Item, ctx: Board) {
      const { items } = ctx.state;
      const old = items.find((item) => item.id === id);
      if (old) old.text = text;
      else items.splice(items.filter((item) => item.id < id).length, 0, { id, text });
      ctx.collections.cards.set(id, { id, text });
    },
    remove(id: string, ctx: Board) {
      ctx.state.items = ctx.state.items.filter((item) => item.id !== id);
      ctx.collections.cards.delete(id);
    },
  },
);
