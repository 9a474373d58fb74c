// Playwright cannot drive Debian's WebKit, so this speaks plain WebDriver to it.
import { spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../harness/ports.ts";
import { findProgram } from "../harness/programs.ts";

export const hasWebKit = ["WebKitWebDriver", "xvfb-run", "xauth"].every((name) => findProgram(name));
export const installWebKit = "apt-get install webkit2gtk-driver xvfb xauth";

export async function launchWebKit() {
  const port = await freePort();
  // Its own process group, so that the display and the browser end with it.
  const driver = spawn("xvfb-run", ["-a", "WebKitWebDriver", `--port=${port}`], { detached: true, stdio: "ignore" });
  const stop = () => void process.kill(-driver.pid, "SIGTERM");

  const request = async (method: string, path: string, body?: object) => {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, body: body && JSON.stringify(body) });
    const { value } = await response.json();
    if (!response.ok) throw new Error(`WebDriver ${path}: ${value.error} ${value.message}`);
    return value;
  };
  try {
    for (let tries = 0; tries < 300 && !(await request("GET", "/status").catch(() => false)); tries++) await sleep(100);
    const session = `/session/${(await request("POST", "/session", { capabilities: {} })).sessionId}`;
    const focus = (handle: string) => request("POST", `${session}/window`, { handle });
    const first = await request("GET", `${session}/window`);
    return {
      stop,
      async open(url: string) {
        await focus(first);
        const { handle } = await request("POST", `${session}/window/new`, { type: "tab" });
        await focus(handle);
        await request("POST", `${session}/url`, { url });
        return {
          evaluate: (expression: string) =>
            focus(handle).then(() =>
              request("POST", `${session}/execute/sync`, { script: `return ${expression}`, args: [] }),
            ),
          close: () => focus(handle).then(() => request("DELETE", `${session}/window`)),
        };
      },
    };
  } catch (error) {
    stop();
    throw error;
  }
}
