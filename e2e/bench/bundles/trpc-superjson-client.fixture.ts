import { createTRPCClient, httpLink } from "@trpc/client";
import transformer from "superjson";

console.log(await createTRPCClient({ links: [httpLink({ url: "/rpc", transformer })] }).echo.mutate("x"));
