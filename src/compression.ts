export { gzip } from "./compression/index.ts";
