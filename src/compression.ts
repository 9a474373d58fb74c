export { gzip } from "./compression/gzip.ts";
