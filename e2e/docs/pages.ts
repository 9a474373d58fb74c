import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../harness/bundle.ts";

export interface Example {
  page: string;
  /** Of its first line of code. */
  line: number;
  language: string;
  code: string;
  /** The names in a `<!-- given: a, b -->` comment above it. */
  given: string[];
  /** The path in a `<!-- file: path -->` comment above it: the example is that file, below a line that names it. */
  file: string | undefined;
}

const fence = /^(?: *<!-- (given|file): ([^\n]*?) -->\n+)?( *)```(\w*)[^\n]*\n(.*?)^\3```$/dgms;

/** Relative to the repository. */
export const pages: string[] = globSync(["README.md", "docs/**/*.md", "demo/*.md"], { cwd: root });

const read = (page: string) => readFileSync(join(root, page), "utf8");
const prose = (page: string) => read(page).replace(fence, "");

export function examplesOf(page: string): Example[] {
  const text = read(page);
  return Array.from(text.matchAll(fence), (match) => ({
    page,
    line: text.slice(0, match.indices[5][0]).split("\n").length,
    language: match[4],
    code: match[5],
    given: match[1] === "given" ? match[2].split(/, */) : [],
    file: match[1] === "file" ? match[2] : undefined,
  }));
}

/** The targets of a page's links and images, but for those to other sites. */
export function linksOf(page: string): string[] {
  const text = prose(page).replace(/`[^`]*`/g, "");
  const links = text.matchAll(/\]\(([^)\s]+)|^\[[^\]]+\]: *(\S+)|\b(?:src|href)="([^"]+)"/gm);
  return Array.from(links, (match) => match[1] ?? match[2] ?? match[3]).filter((link) => !/^[a-z]+:/.test(link));
}

/** The anchors that GitHub gives a page's headings. */
export function anchorsOf(page: string): Set<string> {
  const anchors = new Set<string>();
  for (const [, heading] of prose(page).matchAll(/^#+ (.*)/gm)) {
    const words = heading.replace(/\]\(.*?\)|[^\p{L}\p{N}_ -]/gu, "");
    const slug = words.toLowerCase().replaceAll(" ", "-");
    let anchor = slug;
    for (let n = 1; anchors.has(anchor); n++) anchor = `${slug}-${n}`;
    anchors.add(anchor);
  }
  return anchors;
}
