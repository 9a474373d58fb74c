import { type Context, DispatchError, Dispatcher, procedure, service } from "isodispatch";
import { cookies } from "isodispatch/http";
import { z } from "zod";
import { startSession, userOf } from "./session.ts";

function signedIn(ctx: Context) {
  const user = userOf(cookies(ctx).get("session"));
  if (!user) throw new DispatchError("unauthenticated", "sign in first");
  return { user };
}

const account = service("account", {
  signIn: procedure({ input: z.string().min(1) }, (name, ctx) => cookies(ctx).set("session", startSession(name))),
  signOut: (_: undefined, ctx) => cookies(ctx).delete("session"),
  me: procedure({ use: [signedIn] }, (_: undefined, ctx) => ({ name: ctx.user, seenAt: new Date() })),
  countdown: procedure({ use: [signedIn] }, async function* (_: undefined, ctx) {
    yield* [3, 2, 1, `Go, ${ctx.user}`];
  }),
});

export const services = [account];
export const dispatcher = new Dispatcher({ name: "web", services });
