import { type Context, DispatchError, entity, procedure } from "isodispatch";

/** The header `wait` stands in for a check that takes longer for some calls than for others. */
async function signedIn({ call: { headers } }: Context) {
  await new Promise((resolve) => setTimeout(resolve, Number(headers.get("wait") ?? 0)));
  const user = headers.get("user");
  if (!user) throw new DispatchError("unauthenticated", "sign in first");
  return { user };
}

function owner(ctx: Context & { user: string }): void {
  if (ctx.user !== "owner") throw new DispatchError("permission-denied", "owners only");
}

export const room = entity(
  "room",
  {
    state: () => ({ members: new Set<string>(), posts: [] as string[] }),
    use: [signedIn],
    authorize: async (ctx) => ctx.call.procedure === "join" || ctx.state.members.has(ctx.user),
  },
  {
    join: (_: undefined, ctx) => void ctx.state.members.add(ctx.user),
    post: (text: string, ctx) => ctx.state.posts.push(text),
    read: procedure({ readOnly: true }, (_, ctx) => ctx.state.posts),
    remove: procedure({ use: [owner] }, (user: string, ctx) => ctx.state.members.delete(user)),
    async *once(_: undefined, ctx) {
      yield ctx.state.posts;
    },
  },
);
