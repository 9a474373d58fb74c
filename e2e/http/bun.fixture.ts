// As `export default app` serves, but with Bun's idle timeout cut from 10 s to 1.
import { routes } from "./ways.ts";

const { fetch } = routes((text) => Bun.sleep(6000).then(() => text));
console.log(`http://127.0.0.1:${Bun.serve({ port: 0, hostname: "127.0.0.1", idleTimeout: 1, fetch }).port}`);
