import { DispatchError } from "../../../src/index.ts";

/** The runtime does not tell an object its name if that is longer. */
const longestName = 1024;
const hashed = "sha256:";

/** Whether an address is its object's name, and travels in a header as it is. */
export function isPlainName(address: string | undefined): boolean {
  return typeof address === "string" && address.length <= longestName && /^(?!sha256:|UTF-8'')[!-~]+$/.test(address);
}

/** The name of the object for an address: the address itself, or its hash if it is long or looks like a hash. */
export async function objectName(address: string | undefined): Promise<string> {
  if (typeof address !== "string" || address === "") {
    throw new DispatchError(
      "invalid-argument",
      'a Durable Object is chosen by address, and none was given, as in client(...)("room-7")',
    );
  }
  // In UTF-8 all lone surrogates look alike, so two such addresses would share an object.
  if (/\p{Surrogate}/u.test(address))
    throw new DispatchError(
      "invalid-argument",
      `the address ${JSON.stringify(address.slice(0, 200))} is not well-formed Unicode`,
    );
  const bytes = new TextEncoder().encode(address);
  if (bytes.length <= longestName && !address.startsWith(hashed)) return address;
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as BufferSource));
  return hashed + Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
