// What a replica sends comes from another program, so all of it is checked.
import { toUtf8 } from "../bytes/index.ts";
import { DispatchError, isText, type Limits, type Message, quote } from "../core/index.ts";
import { superjsonEncoding } from "../encodings/index.ts";
import { isReplicaCall, type Opening, type Page } from "../service/index.ts";
import { misuse } from "../setup/index.ts";

/** What one reader may ask for. */
export interface ReaderBounds {
  readonly collections: readonly string[];
  readonly maxWindowRows: number;
  readonly maxPresenceBytes: number;
}

const isList = (list: unknown, most: number, isItem: (item: never) => boolean): boolean =>
  Array.isArray(list) && list.length <= most && list.every(isItem as never);
const isName = (name: unknown): boolean => isText(name) && name.length <= 64;
const isCount = (count: unknown): boolean => Number.isSafeInteger(count) && (count as number) >= 0;
const isPage = (page: unknown[]): boolean =>
  Array.isArray(page) && isName(page[0]) && isName(page[1]) && isText(page[2]);
const isWindow = (window: unknown[]): boolean =>
  Array.isArray(window) &&
  isText(window[0]) &&
  isCount(window[1]) &&
  isCount(window[2] ?? 0) &&
  isText(window[3] ?? "") &&
  !/\p{Surrogate}/u.test(`${window[3]}`);
const hasRepeats = (list: readonly (readonly unknown[])[]): boolean =>
  new Set(list.map(([name]) => name)).size < list.length;

function over(what: string, name: "maxWindowRows" | "maxPresenceBytes", bounds: ReaderBounds): DispatchError {
  return new DispatchError(
    "resource-exhausted",
    `${what} exceeds the limit of ${bounds[name]} (the entity's limits.${name})`,
  );
}

export function readOpening({ body, procedure, service }: Message, bounds: ReaderBounds, limits: Limits): Opening {
  const given: Partial<Opening> = Object(superjsonEncoding.decode(body, { procedure, part: "input", limits }));
  const { reader = "", since, windows = [], doubts = [], pages = [] } = given;
  const isWhole =
    reader &&
    isName(reader) &&
    isName(since ?? "") &&
    isList(doubts, 16, isName) &&
    isList(pages, 1000, isPage) &&
    isList(windows, 1000, isWindow);
  if (!isWhole || hasRepeats(windows) || hasRepeats(pages))
    throw misuse(`the argument of ${quote(procedure)} is not a replica's`);
  for (const [name, last] of windows) {
    if (!bounds.collections.includes(name))
      throw misuse(
        `${quote(service)} replicates no collection ${quote(name)}; it has ${bounds.collections.map(quote).join(", ") || "none"}`,
      );
    if (last > bounds.maxWindowRows) throw over("the number of rows in a window", "maxWindowRows", bounds);
  }
  // The ids of other callers are not a reader's to ask about.
  return { reader, since, windows, doubts: doubts.filter(isReplicaCall), pages };
}

/** The pages that fit, and the error if any did not: one tab's fault must not hide the others. */
export function admitPages(pages: readonly Page[], bounds: ReaderBounds): [Page[], refusal?: DispatchError] {
  const fitting = pages.filter(([, , value]) => toUtf8(value).length <= bounds.maxPresenceBytes);
  if (fitting.length === pages.length) return [fitting];
  return [fitting, over("the size of a page's presence in bytes", "maxPresenceBytes", bounds)];
}
