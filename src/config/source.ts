import { isBuffer, isBytes, toUtf8 } from "../bytes/index.ts";
import { DispatchError, messageOf } from "../core/index.ts";
import { looksLikeJson, NotJson, readJson } from "./read-json.ts";
import { readYaml } from "./read-yaml.ts";
import { decodeText } from "./text.ts";
import { mistakeAt, type Parsed } from "./tree.ts";

/** YAML or JSON, as text or as a file's bytes, or an object. */
export type ConfigSource = string | Uint8Array | ArrayBuffer | object;

function textOf(source: string | Uint8Array, maxBytes: number): string {
  if (source.length > maxBytes || (typeof source === "string" && toUtf8(source).length > maxBytes)) {
    throw new DispatchError(
      "resource-exhausted",
      `the configuration exceeds the limit of ${maxBytes} bytes (maxBytes)`,
    );
  }
  let text: string;
  try {
    text = typeof source === "string" ? source : decodeText(source);
  } catch (error) {
    throw mistakeAt(undefined, messageOf(error));
  }
  if (text.includes("\0"))
    throw mistakeAt(
      undefined,
      "it looks like UTF-16 that was read as UTF-8; pass the file's bytes, or save it as UTF-8",
    );
  return text.replace(/^\ufeff/, "").replace(/\r\n?/g, "\n");
}

export async function parseSource(given: ConfigSource, maxBytes: number): Promise<Parsed> {
  const source = isBuffer(given) ? new Uint8Array(given) : given;
  if (typeof source !== "string" && !isBytes(source)) return { value: source, lineOf: () => undefined };
  const text = textOf(source, maxBytes);
  if (!looksLikeJson(text)) return readYaml(text, maxBytes);
  try {
    return readJson(text, maxBytes) ?? readYaml(text, maxBytes);
  } catch (mistake) {
    if (!(mistake instanceof NotJson) || mistake.isComment) throw mistake;
    // Go reads JSON as YAML, which allows more. Where both fail, YAML's line is often a later one.
    return readYaml(text, maxBytes).catch(() => Promise.reject(mistake));
  }
}
