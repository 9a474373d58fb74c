// A demo's sign-in: the credential is only a name, so anyone can be anyone. A real one is a token that the guard verifies.
import { type Context, DispatchError } from "isodispatch";
import * as v from "valibot";

export const UserName = v.pipe(
  v.string(),
  v.trim(),
  v.normalize(),
  v.toLowerCase(),
  v.nonEmpty("Type a name first."),
  v.maxLength(40, "A name has at most 40 characters."),
);

export const shownName = (user: string): string => user.replace(/(^|\s)\p{Ll}/gu, (start) => start.toUpperCase());

export const credentialOf = (user: string): string => `Demo ${user}`;

export function signedIn(ctx: Context): { user: string } {
  const name = v.safeParse(UserName, ctx.call.headers.get("authorization")?.match(/^Demo (.*)/s)?.[1]);
  if (!name.success) throw new DispatchError("unauthenticated", "Sign in first.");
  return { user: name.output };
}
