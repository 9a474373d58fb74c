import { expect, onTestFinished, test, vi } from "vitest";
import { lacksRelease, releases } from "../../scripts/releases.ts";
import { findProgram } from "../harness/programs.ts";
import { Project } from "../harness/project.ts";

const [release] = releases;

function setUp() {
  const project = new Project();
  const printed = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  vi.stubEnv("CI", "true");
  onTestFinished(() => {
    project.remove();
    printed.mockRestore();
    vi.unstubAllEnvs();
  });
  return { project, printed };
}

test("a copy with no .git skips the check by name, under CI too", () => {
  const { project, printed } = setUp();
  expect(lacksRelease(release, "the wires", project.folder)).toBe(true);
  expect(printed).toHaveBeenCalledWith(expect.stringMatching(/^Skipping the wires against release \w{7}\..*git clone/));
});

test.runIf(findProgram("git"))("a clone skips only a commit that it lacks", async () => {
  const { project, printed } = setUp();
  await project.run("git", "init");
  const author = ["-c", "user.name=A", "-c", "user.email=a@example.com", "-c", "commit.gpgsign=false"];
  await project.run("git", ...author, "commit", "--allow-empty", "-m", "First");
  expect(lacksRelease((await project.run("git", "rev-parse", "HEAD")).trim(), "it", project.folder)).toBe(false);
  expect(printed).not.toHaveBeenCalled();
  expect(lacksRelease(release, "it", project.folder)).toBe(true);
  expect(printed).toHaveBeenCalledWith(expect.stringContaining("git fetch --unshallow"));
});

test("a history that git cannot read fails the check", () => {
  const { project } = setUp();
  project.write(".git", "not a repository");
  expect(() => lacksRelease(release, "the wires", project.folder)).toThrow(/git cannot look for release/);
});
