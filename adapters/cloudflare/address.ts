import { toUtf8 } from "../../src/bytes/bytes.ts";
import { DispatchError, quote } from "../../src/core/errors.ts";

/** The runtime does not tell an object its name if that is longer. */
const longestName = 1024;
const hashed = "sha256:";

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
    throw new DispatchError("invalid-argument", `the address ${quote(address)} is not well-formed Unicode`);
  const bytes = toUtf8(address);
  if (bytes.length <= longestName && !address.startsWith(hashed)) return address;
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes as BufferSource));
  return hashed + Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** Rejects unless the address is the object's own. */
export type AddressGuard = (address: string) => Promise<void>;

/** It trusts only the name or the id that the runtime gave the object, and nothing that a request says. */
export function addressGuard(givenName: string | undefined, isOwnName: (name: string) => boolean): AddressGuard {
  let ownName = givenName;
  let own: string | undefined;
  return async (address) => {
    if (address === own) return;
    const name = await objectName(address);
    if (ownName === undefined && isOwnName(name)) ownName = name;
    if (ownName === undefined) {
      throw new DispatchError(
        "failed-precondition",
        `this Durable Object has no name, and its id is not that of the address ${quote(address)}; reach it through durableObjectOutbound`,
      );
    }
    if (name !== ownName) {
      throw new DispatchError(
        "permission-denied",
        `this Durable Object does not hold the address ${quote(address)}; its sockets reach only its own`,
        { reason: "wrong-address" },
      );
    }
    own = address;
  };
}
