/** A seeded source of choices (SplitMix32). */
export class Random {
  #state: number;

  constructor(seed: number) {
    this.#state = seed;
    // Neighbouring seeds must not give the same run shifted by a step.
    this.#state = this.word();
  }

  word(): number {
    let mixed = (this.#state = (this.#state + 0x9e3779b9) | 0);
    mixed = Math.imul(mixed ^ (mixed >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (mixed ^ (mixed >>> 15)) >>> 0;
  }

  fraction(): number {
    return this.word() / 2 ** 32;
  }

  /** From 0 to `limit - 1`. */
  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  /** Up to `most`, with each order of magnitude about as likely. */
  scaled(most: number): number {
    return Math.floor((most + 1) ** this.fraction()) - 1;
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }
}
