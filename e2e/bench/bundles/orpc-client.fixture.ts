import { createORPCClient } from "@orpc/client";
import { RPCLink } from "@orpc/client/fetch";

console.log(await createORPCClient(new RPCLink({ url: "/rpc" })).echo("x"));
