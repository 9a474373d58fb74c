import type * as isodispatch from "isodispatch";

/** About 100 bytes of JSON. */
const task = (id: number) => ({ id, title: `Task ${id}`.padEnd(34, "."), done: false, owner: "ada", tags: ["home"] });

type Board = isodispatch.EntityContext<{ tasks: ReturnType<typeof task>[] }, { comments: { text: string } }>;

export const edits = {
  setDone({ id, done }: { id: number; done: boolean }, ctx: Board) {
    ctx.state.tasks.find((each) => each.id === id).done = done;
  },
  comment(text: string, ctx: Board) {
    ctx.collections.comments.set(ctx.call.id ?? text, { text });
  },
};

/** It takes the package, which may be a release that has neither replicas nor collections. */
export function boardOf({ entity, collection }: typeof isodispatch, stateBytes: number) {
  const state = () => ({ tasks: Array.from({ length: stateBytes / 100 }, (_, id) => task(id)) });
  const live = collection && { collections: { comments: collection<{ text: string }>() }, replicate: {} };
  return entity("board", { state, ...live }, edits);
}
