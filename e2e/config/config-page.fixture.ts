// One program. Where its service runs is up to the YAML that it is given.
import { Configurator } from "isodispatch/config";
import { fetchSpec } from "isodispatch/fetch";
import { workerSpec } from "isodispatch/port";
import { joinTabs, tabsSpec } from "isodispatch/tabs";
import { websocketSpec } from "isodispatch/websocket";
import { collect } from "../behaviour/check.ts";
import { suite } from "../behaviour/services.ts";

window.run = async (yaml: string) => {
  const configurator = new Configurator({
    transports: [fetchSpec(), websocketSpec(), workerSpec(), tabsSpec(() => tabs)],
  });
  const dispatcher = await configurator.dispatcher(yaml, { services: [suite] });
  const tabs = joinTabs("app", dispatcher);
  const api = dispatcher.client<typeof suite>("suite");
  try {
    return {
      results: [
        await api.echo({ at: new Date(1), big: 2n }),
        await collect(api.count.stream(3)),
        await api.order({ sku: "gone", lines: [] }).catch((error) => [error.code, error.reason, error.data]),
        await api.hang("h", { timeout: 200 }).catch((error) => error.code),
      ],
      transport: (await api.details(undefined)).transport,
    };
  } finally {
    tabs.close();
    await dispatcher.stop();
  }
};
