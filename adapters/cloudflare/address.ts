import { DispatchError, quote } from "../../src/core/index.ts";
import { objectName } from "./object-transport/object-name.ts";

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
