import { DispatchError, quote } from "../../src/core/index.ts";
import type { DurableNamespace, DurableState } from "./host.ts";
import { objectName } from "./object-transport/object-name.ts";
import { ownNamespace } from "./own-name.ts";

/** The address of an object. It trusts the name or the id that the runtime gave, and nothing that a request says. */
export class OwnAddress {
  readonly #state: DurableState;
  readonly #env: unknown;
  readonly #stored: () => unknown;
  #name: string | undefined;
  #address: string | undefined;
  #namespace: DurableNamespace | undefined;

  /** `stored` gives the address that an earlier instance checked, for one that its alarm wakes with no name. */
  constructor(state: DurableState, env: unknown, stored: () => unknown) {
    this.#state = state;
    this.#env = env;
    this.#stored = stored;
    this.#name = state.id.name;
  }

  /** Whether this address has passed `check`. */
  isKnown(address: string): boolean {
    return address === this.#address;
  }

  /** Rejects unless the address is the object's own. */
  async check(address: string): Promise<void> {
    const name = await objectName(address);
    if (this.#name === undefined && (address === this.#stored() || ownNamespace(name, this.#state, this.#env)))
      this.#name = name;
    if (this.#name === undefined) {
      throw new DispatchError(
        "failed-precondition",
        `this Durable Object has no name, and its id is not that of the address ${quote(address)}; reach it through durableObjectOutbound`,
      );
    }
    if (name !== this.#name) {
      throw new DispatchError(
        "permission-denied",
        `this Durable Object does not hold the address ${quote(address)}; its sockets reach only its own`,
        { reason: "wrong-address" },
      );
    }
    this.#address = address;
  }

  /** The namespace of the object's class, if its Worker has that among its bindings or exports. */
  namespace(): DurableNamespace | undefined {
    if (this.#name !== undefined) this.#namespace ??= ownNamespace(this.#name, this.#state, this.#env);
    return this.#namespace;
  }
}
