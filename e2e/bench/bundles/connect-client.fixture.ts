import { createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { Store } from "../../proto/store_pb.ts";

console.log(await createClient(Store, createConnectTransport({ baseUrl: "/rpc" })).get({ key: "x" }));
