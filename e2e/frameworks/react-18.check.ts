// `npm test` runs these cases with React 19.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe } from "vitest";
import { chromiumPath, installChromium } from "../harness/browser.ts";
import { root } from "../harness/bundle.ts";
import { lacks } from "../harness/programs.ts";
import { Project } from "../harness/project.ts";
import { reactCases } from "../react/cases.ts";

describe.skipIf(lacks(chromiumPath, "useReplica with React 18", installChromium))("React 18", () => {
  const project = new Project();
  beforeAll(async () => {
    await project.install(await project.pack(), "react@18.0.0", "react-dom@18.0.0");
    cpSync(join(root, "e2e/react"), project.folder, { recursive: true });
  });
  afterAll(() => project.remove());

  reactCases(18, project.folder);
});
