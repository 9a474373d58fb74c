import { type ComponentType, StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { user } from "./session.ts";
import { SignIn } from "./sign-in.tsx";

const root = createRoot(document.getElementById("root") as HTMLElement, { onUncaughtError: showFailure });

function showFailure(error: unknown) {
  root.render(
    <p role="alert" className="card alone">
      {error instanceof Error ? error.message : String(error)}
    </p>,
  );
}

function show(Page: ComponentType) {
  root.render(
    <StrictMode>
      <Page />
    </StrictMode>,
  );
}

if (user) import("./app.tsx").then(({ App }) => show(App), showFailure);
else show(SignIn);

// Without it the page works as well, but does not load offline.
navigator.serviceWorker?.register("/service-worker.js").catch(console.warn);
