import { readFileSync } from "node:fs";
import { join } from "node:path";
import { defineConfig, type Plugin } from "vite";

/** Writes the service worker, with the names of the files that it is to keep. */
const serviceWorker: Plugin = {
  name: "service-worker",
  enforce: "post",
  generateBundle(_, bundle) {
    const files = Object.keys(bundle).map((name) => (name === "index.html" ? "/" : `/${name}`));
    const code = readFileSync(join(import.meta.dirname, "page/service-worker.js"), "utf8");
    const source = `const files = ${JSON.stringify(files)};\n${code}`;
    this.emitFile({ type: "asset", fileName: "service-worker.js", source });
  },
};

export default defineConfig({ plugins: [serviceWorker] });
