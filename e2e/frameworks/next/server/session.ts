// A stand-in for an application's own sessions: a signed token that holds the user's name.
import { createHmac, timingSafeEqual } from "node:crypto";

function signature(text: string): Buffer {
  return createHmac("sha256", process.env.SESSION_SECRET as string)
    .update(text)
    .digest();
}

export const startSession = (user: string) => `${signature(user).toString("hex")}${user}`;

export function userOf(token = ""): string | undefined {
  const [given, user] = [Buffer.from(token.slice(0, 64), "hex"), token.slice(64)];
  return given.length === 32 && timingSafeEqual(given, signature(user)) ? user : undefined;
}
