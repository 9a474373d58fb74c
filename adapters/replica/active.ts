// The debug panel reads this, so it imports no code.
import type { DispatchError } from "../../src/core/index.ts";
import type { Link, Target } from "./link.ts";

/** @internal */
export interface ActiveMirror {
  readonly target: Target;
  readonly link: Link;
  end(error: DispatchError): void;
}

/** @internal The addresses that have a subscriber or a call. This also keeps them from being collected. */
export const activeMirrors: Set<ActiveMirror> = /* @__PURE__ */ new Set();
