// A stand-in for an application's own sessions: a signed token that holds the user's name.
import { sign, verify } from "hono/jwt";
import type { Context } from "isodispatch";
import { workerEnv } from "isodispatch/cloudflare";

const secret = (ctx: Context) => workerEnv<{ SESSION_SECRET: string }>(ctx).SESSION_SECRET;

export const startSession = (ctx: Context, user: string) => sign({ sub: user }, secret(ctx));

export async function userOf(ctx: Context, token = ""): Promise<string | undefined> {
  const claims = await verify(token, secret(ctx), "HS256").catch(() => undefined);
  return claims?.sub as string | undefined;
}
