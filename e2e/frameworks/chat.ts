// docs/chat.md, from its own listings. It borrows the packages of the Vite application.
import { expect } from "vitest";
import { examplesOf } from "../docs/pages.ts";
import type { Application } from "./application.ts";
import { photograph, shows, submit, visitor } from "./visitor.ts";

async function enterAs(url: string, name: string) {
  const user = await visitor(url);
  user.profile.on("dialog", (dialog) => dialog.accept(name));
  return { ...user, page: await user.openTab() };
}

export async function followChatGuide(app: Application): Promise<void> {
  for (const { code } of examplesOf("docs/chat.md")) {
    const name = code.match(/^(?:\/\/|<!--) ([\w.]+)/)?.[1];
    if (name) app.write(`chat/${name}`, code);
  }
  app.write("chat/package.json", '{ "type": "module" }');
  const start = (port: string) => app.serve("vite", "chat", "--host", "127.0.0.1", "--port", port);
  const { url, stop } = await start("0");

  const ada = await enterAs(url, "Ada");
  await shows(ada.page, "[role=status]", "live, 0 unsent. Here: Ada");
  const grace = await enterAs(url, "Grace");
  await shows(ada.page, "[role=status]", "live, 0 unsent. Here: Ada, Grace");
  const history = Array.from({ length: 22 }, (_, n) => `Ada: ${n}`);
  for (const line of history) {
    await submit(ada.page, "Message", line.slice(5));
    await expect.poll(() => ada.page.getByLabel("Message").inputValue()).toBe("");
  }
  await shows(grace.page, "li", ...history.slice(2));
  await grace.page.getByText("Older").click();
  await shows(grace.page, "li", ...history);
  await grace.page.close();
  await shows(ada.page, "[role=status]", "live, 0 unsent. Here: Ada");

  await stop();
  await submit(ada.page, "Message", "offline");
  await shows(ada.page, "li:last-child", "Ada: offline");
  await expect.poll(() => ada.page.textContent("[role=status]")).toMatch(/^offline, 1 unsent/);
  await photograph(ada.page, "chat");
  await ada.page.close();
  await start(new URL(url).port);
  const [again, other] = [await ada.openTab(), await grace.openTab()];
  await shows(other, "li:last-child", "Ada: offline");
  await again.getByText("Remind me").click();
  await shows(other, "li:last-child", "Reminder: for Ada");
}
