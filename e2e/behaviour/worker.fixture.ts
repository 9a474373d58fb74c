import { createApp, host } from "./app.ts";
import { suiteDispatcher } from "./services.ts";

export default createApp(suiteDispatcher({ services: [host] }));
