import { Dispatcher } from "isodispatch";
import { useReplica } from "isodispatch/react";
import { replica } from "isodispatch/replica";
import { describe, expect, test } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { lacks } from "../harness/programs.ts";
import { reactCases } from "./cases.ts";

describe.skipIf(lacks(chromiumPath, "useReplica in Chromium", installChromium))("React 19", () => {
  reactCases(19, import.meta.dirname);
});

test("what is not a replica is refused, with the way to get one", () => {
  const boards = replica("board", new Dispatcher({ name: "home" }));
  for (const wrong of [boards, boards("1").snapshot, "1", null])
    expect(() => useReplica(wrong as never)).toThrow(
      expect.objectContaining({ code: "invalid-argument", message: expect.stringContaining('rooms("7")') }),
    );
});
