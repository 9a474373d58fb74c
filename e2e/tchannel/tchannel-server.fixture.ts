import { tchannelInbound } from "isodispatch/tchannel";
import { suiteDispatcher } from "../behaviour/services.ts";

const inbound = tchannelInbound({ port: 0 });
await suiteDispatcher({ inbounds: [inbound] }).start();
console.log(`http://${inbound.address}`);
