import type { CST } from "yaml";
import { checkCount, checkDepth } from "./tree.ts";

const valueStart = /^["'*[{]/;
/** Each makes room for a value, which is there even if it is empty. */
const indicator = /^[,?:-]$/;

/** The package needs up to 2 KB for a list, and keeps every space, so a file is measured while it is parsed. */
export class YamlMeter {
  readonly #maxBytes: number;
  readonly #scalarMark: string;
  /** The section or list that was last seen at each depth. */
  readonly #open: CST.Token[] = [];
  #tokens = 0;
  #values = 0;
  #indicators = 0;
  #collections = 0;
  #isScalarText = false;

  constructor(maxBytes: number, scalarMark: string) {
    this.#maxBytes = maxBytes;
    this.#scalarMark = scalarMark;
  }

  /** Takes a lexeme and the parser's stack after it, and throws once a limit is passed. */
  add(lexeme: string, stack: readonly CST.Token[], line: number): void {
    const wasScalarMark = this.#isScalarText;
    this.#isScalarText = !wasScalarMark && lexeme === this.#scalarMark;
    if (this.#isScalarText) return;
    this.#tokens++;
    if (wasScalarMark || valueStart.test(lexeme)) this.#values++;
    else if (indicator.test(lexeme)) this.#indicators++;
    const top = stack.at(-1);
    if (top && "items" in top && this.#open[stack.length] !== top) {
      this.#open[stack.length] = top;
      this.#collections++;
    }
    checkCount(Math.max(this.#values, this.#indicators), "keys and values", this.#maxBytes, line);
    checkCount(this.#collections, "sections and lists", this.#maxBytes, line);
    checkCount(this.#tokens, "tokens", this.#maxBytes, line);
    // The document and a scalar are on the stack too.
    checkDepth(stack.length - 2, line);
  }
}
