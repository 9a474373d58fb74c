// Moves the greeter. The call is the same everywhere; only the configuration differs.
import { DispatchError } from "isodispatch";
import { Configurator } from "isodispatch/config";
import { fetchSpec } from "isodispatch/fetch";
import { workerSpec } from "isodispatch/port";
import { tabsSpec } from "isodispatch/tabs";
import { useEffect, useState } from "react";
import type { Greeter } from "../services/greeter.ts";
import { shownName } from "../services/sign-in.ts";
import { greeter, log, tabs } from "./connect.ts";
import { user } from "./session.ts";

const places = {
  Page: "local: {}",
  Worker: "worker: { target: helper }",
  "Leading tab": "tabs: { to: leader }",
  Edge: "http: { url: /rpc }",
};

const configFor = (transport: string) => `outbounds:\n  greeter:\n    ${transport}`;

const worker = new Worker(new URL("./worker.ts", import.meta.url), { type: "module" });
const configurator = new Configurator({
  transports: [workerSpec({ helper: () => worker }), tabsSpec(() => tabs), fetchSpec()],
});

async function greet(yaml: string): Promise<[answer: string, detail: string]> {
  const options = { name: "page", services: [greeter], middleware: { outbound: [log] } };
  const dispatcher = await configurator.dispatcher(yaml, options);
  try {
    const api = dispatcher.client<Greeter>("greeter");
    const { text, host, transport, at } = await api.hello(shownName(user), { timeout: 5000 });
    return [text, `From ${host} over ${transport}, ${at.toLocaleTimeString()}`];
  } catch (error) {
    if (!(error instanceof DispatchError)) throw error;
    return ["No answer", `The call failed with ${error.code}`];
  } finally {
    await dispatcher.stop();
  }
}

export function Placement() {
  // Each new object asks for a greeting.
  const [request, setRequest] = useState({ yaml: configFor(places.Edge) });
  const [[answer, detail], setResult] = useState(["", ""]);
  useEffect(() => {
    let isCurrent = true;
    void greet(request.yaml).then((result) => isCurrent && setResult(result));
    return () => void (isCurrent = false);
  }, [request]);
  return (
    <section>
      <h2>Move a service</h2>
      <p className="hint">The same call, with another configuration.</p>
      <div className="chips">
        <select
          aria-label="The greeter runs in"
          defaultValue={places.Edge}
          onChange={({ target }) => setRequest({ yaml: configFor(target.value) })}
        >
          {Object.entries(places).map(([label, value]) => (
            <option key={label} value={value}>
              {label}
            </option>
          ))}
        </select>
        <button type="button" onClick={() => setRequest({ ...request })}>
          Call again
        </button>
      </div>
      <div className="result">
        <pre id="config">{request.yaml}</pre>
        <p role="status">
          <b id="answer">{answer}</b> <small id="detail">{detail}</small>
        </p>
      </div>
    </section>
  );
}
