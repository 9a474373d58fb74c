import { createTRPCClient, httpLink } from "@trpc/client";

console.log(await createTRPCClient({ links: [httpLink({ url: "/rpc" })] }).echo.mutate("x"));
