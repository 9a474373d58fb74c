import type { HeaderInit } from "../../src/core/index.ts";

/** Any text as a header's value, as the full client writes it. */
export function escapeText(text: string): string {
  return /^ | $|^UTF-8''|[^ -~]/.test(text) ? `UTF-8''${encodeURIComponent(text)}` : text;
}

export function unescapeText(text: string | null): string | undefined {
  return text?.replace(/^UTF-8''(.*)/, (_, escaped) => decodeURIComponent(escaped));
}

/** The entries that have a value. */
export function entriesOf(init: HeaderInit | object = {}): [string, string][] {
  const entries = Symbol.iterator in init ? [...(init as Iterable<[string, string]>)] : Object.entries(init);
  return entries.filter(([, value]) => value !== undefined);
}

/** Reads as a `HeaderMap` does. */
export class ReplyHeaders extends Map<string, string> {
  override get(name: string): string | undefined {
    return super.get(name.toLowerCase());
  }

  override has(name: string): boolean {
    return super.has(name.toLowerCase());
  }
}
