/** So many calls pass, at the start and at most, before one looks for company again. */
const longestPause = 128;

/**
 * The runtime writes to disk once for each turn, and gives each request a turn of its own. So in a busy object the
 * requests that are arriving wait for one another, and share a write. An object cannot see who is behind a request, so
 * it tries that now and then, and goes on for as long as it finds company.
 */
export class Gathering {
  readonly #most: number;
  #turn: Promise<void> | undefined;
  #size = 0;
  #pause = longestPause / 8;
  #passes = this.#pause;

  /** No more than `most` calls are let go together. */
  constructor(most: number) {
    this.#most = most;
  }

  /** What a call is to wait for, if anything. */
  join(): Promise<void> | undefined {
    if (this.#turn) return this.#size++ < this.#most ? this.#turn : undefined;
    if (this.#passes-- > 0) return undefined;
    this.#size = 1;
    this.#turn = new Promise((resolve) => {
      setTimeout(() => {
        this.#turn = undefined;
        this.#passes = this.#pause = this.#size > 1 ? 0 : Math.min(this.#pause * 2 + 1, longestPause);
        resolve();
      }, 0);
    });
    return this.#turn;
  }
}
