import { freezeAll, objectsIn, refuse } from "./freeze.ts";

/** The state as one run of a method sees it. Once a change can no longer be stored, making one throws. */
export class Draft {
  isDeleted = false;
  #hasEnded = false;
  #state: unknown;
  /** What was loaded. Objects that the method adds may be shared with other code, and are not ours to freeze. */
  #own: Set<object> | undefined;
  #copyOfLast: (() => unknown) | undefined;

  constructor(state: unknown) {
    this.#state = state;
    this.#own = objectsIn(state);
  }

  get state(): unknown {
    if (this.#copyOfLast) {
      this.#state = this.#copyOfLast();
      this.#copyOfLast = undefined;
      freezeAll(objectsIn(this.#state));
    }
    return this.#state;
  }

  set state(state: unknown) {
    this.checkKept();
    this.#state = state;
  }

  /** Throws once the method has ended. */
  checkOpen(): void {
    if (this.#hasEnded) refuse();
  }

  /** Throws then, and also once it has deleted the state. */
  checkKept(): void {
    if (!this.#own) refuse();
  }

  delete(): void {
    this.checkOpen();
    this.isDeleted = true;
    this.#seal();
  }

  /** `copyOfLast` is asked if the state is read again, so that what the method added cannot be changed through it. */
  end(copyOfLast?: () => unknown): void {
    this.#hasEnded = true;
    this.#copyOfLast = copyOfLast;
    this.#seal();
  }

  #seal(): void {
    freezeAll(this.#own ?? []);
    this.#own = undefined;
  }
}
