// As `export default app` serves, but with Bun's idle timeout cut from 10 s to 1.
import { acceptBatches, toFetchHandler } from "isodispatch/http";
import { echoing, routes } from "./ways.ts";

const slow = (text: string) => Bun.sleep(6000).then(() => text);
const fetch =
  process.argv[2] === "toFetchHandler"
    ? toFetchHandler(echoing(slow), { batches: acceptBatches() })
    : routes(slow).fetch;
console.log(`http://127.0.0.1:${Bun.serve({ port: 0, hostname: "127.0.0.1", idleTimeout: 1, fetch }).port}`);
