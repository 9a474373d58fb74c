export * from "../../adapters/testing/suite/check.ts";
