// Dests that lead to the suite over channels that every runtime has.
import { type Channel, openChannel } from "isodispatch";
import { portInbound, portOutbound } from "isodispatch/port";
import { suiteDispatcher } from "../behaviour/services.ts";

export function channelOf(port: MessagePort, textOnly: boolean): Channel {
  return {
    textOnly,
    // An extension's port passes its messages through JSON.
    send: (data) => port.postMessage(textOnly ? JSON.parse(JSON.stringify(data)) : data),
    receive(onMessage) {
      port.onmessage = (event) => onMessage(event.data);
    },
    close: () => port.close(),
  };
}

function custom(textOnly: boolean) {
  const { port1, port2 } = new MessageChannel();
  openChannel(channelOf(port2, textOnly), { serve: suiteDispatcher() });
  return openChannel(channelOf(port1, textOnly));
}

export const channels = {
  async MessagePort() {
    const { port1, port2 } = new MessageChannel();
    await suiteDispatcher({ inbounds: [portInbound(port2)] }).start();
    return portOutbound(port1);
  },
  "a custom channel": () => custom(false),
  "a text-only channel": () => custom(true),
};
