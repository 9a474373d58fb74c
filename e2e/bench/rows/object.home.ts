// A Durable Object on workerd, with its SQLite on disk.
import { execFileSync } from "node:child_process";
import { startKillableObjects, startWithClasses } from "../../cloudflare/durable-objects.ts";
import type { RowsHome } from "../rows.ts";

export default {
  async open() {
    const server = await startKillableObjects((options) =>
      startWithClasses("e2e/bench/servers/rows.fixture.ts", { ROOMS: "Rooms" }, {}, options),
    );
    const pid = String(server.pid());
    return {
      async run(step, rows) {
        const response = await fetch(server.url, { method: "POST", body: JSON.stringify({ step, rows }) });
        if (!response.ok) throw new Error(await response.text());
        return response.json();
      },
      memory: async () => ({ "workerd, resident": 1024 * Number(execFileSync("ps", ["-o", "rss=", "-p", pid])) }),
      close: () => server.stop(),
    };
  },
} satisfies RowsHome;
