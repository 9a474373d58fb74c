import { calls } from "./client.fixture.ts";

/** What each of the page's calls gives here. */
export async function outcomes(): Promise<Record<string, unknown>> {
  const results: Record<string, unknown> = {};
  for (const [name, call] of Object.entries(calls))
    results[name] = await call().catch(({ code, message }) => `${code}: ${message}`);
  return results;
}
