import { newHttpBatchRpcSession } from "capnweb";

console.log(await newHttpBatchRpcSession("/rpc").echo("x"));
