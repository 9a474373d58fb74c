// Imports the page's module as a server that renders it does. With an argument, it also makes each call.
import process from "node:process";
import { heard, tabs } from "./client.fixture.ts";
import { outcomes } from "./outcomes.ts";

if (process.argv[2]) {
  console.log(JSON.stringify(await outcomes()));
  tabs.close();
} else process.on("exit", () => console.log(JSON.stringify({ heard, isLeader: tabs.isLeader })));
