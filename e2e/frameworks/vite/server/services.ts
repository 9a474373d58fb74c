import { type Context, DispatchError, entity, procedure, service } from "isodispatch";
import { cookies } from "isodispatch/http";
import { z } from "zod";
import { startSession, userOf } from "./session.ts";

async function signedIn(ctx: Context) {
  const user = await userOf(ctx, cookies(ctx).get("session") ?? ctx.call.headers.get("session"));
  if (!user) throw new DispatchError("unauthenticated", "sign in first");
  return { user };
}

export const account = service("account", {
  signIn: procedure({ input: z.string().min(1) }, async (name, ctx) => {
    cookies(ctx).set("session", await startSession(ctx, name));
  }),
  signOut: (_: undefined, ctx) => cookies(ctx).delete("session"),
  me: procedure({ use: [signedIn] }, (_: undefined, ctx) => ctx.user),
});

export const room = entity(
  "room",
  {
    state: () => ({ members: new Set<string>(), posts: [] as string[] }),
    use: [signedIn],
    authorize: (ctx) => ctx.call.procedure === "join" || ctx.state.members.has(ctx.user),
  },
  {
    join: (_: undefined, ctx) => void ctx.state.members.add(ctx.user),
    remove: procedure({ input: z.string() }, (name, ctx) => ctx.state.members.delete(name)),
    post: procedure({ input: z.string() }, (text, ctx) => ctx.state.posts.push(`${ctx.user}: ${text}`)),
  },
);

export const services = [account, room];
