import type { ServerResponse } from "node:http";
import type { Abortable, DispatchError } from "../../src/core/index.ts";
import type { CookieJar } from "../../src/http/index.ts";
import { callerGone } from "./body.ts";

/** Aborts when the caller leaves, or when middleware has answered in our place: then nobody waits for the handler either. */
export class CallerWatch implements Abortable {
  reason: DispatchError | undefined;
  #listeners: (() => void)[] = [];

  constructor(response: ServerResponse, jar: CookieJar) {
    if (response.destroyed) this.reason = callerGone();
    response.on("close", () => {
      if (response.writableEnded && jar.state === "sent") return;
      this.reason ??= callerGone();
      for (const listener of this.#listeners) listener();
    });
  }

  get aborted(): boolean {
    return this.reason !== undefined;
  }

  addEventListener(_: "abort", listener: () => void): void {
    this.#listeners.push(listener);
  }

  removeEventListener(_: "abort", listener: () => void): void {
    this.#listeners = this.#listeners.filter((other) => other !== listener);
  }
}
