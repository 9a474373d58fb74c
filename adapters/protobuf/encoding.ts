import type { DescMethod } from "@bufbuild/protobuf";
import type { Encoding } from "../../src/encodings/index.ts";
import { readStatus, writeStatus } from "./details.ts";
import { type Form, readMessage, writeMessage } from "./sink.ts";

/** The encoding of one method, under yarpc's name for the form. */
export function methodEncoding(method: DescMethod, form: Form): Encoding {
  return {
    name: form.json ? "json" : "proto",
    encode(value, { part, error }) {
      if (error) return writeStatus(error, value, form.json);
      return writeMessage(part === "input" ? method.input : method.output, value, form);
    },
    decode(body, { part, limits }) {
      if (part === "error") return readStatus(body);
      return readMessage(part === "input" ? method.input : method.output, body, form, limits);
    },
  };
}
