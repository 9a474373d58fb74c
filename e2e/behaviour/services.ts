import type { Dispatcher, DispatcherOptions } from "isodispatch";
import { suiteDispatcher as packagedDispatcher, suiteServices } from "isodispatch/testing";
import { store } from "./proto-service.ts";

export const { suite } = suiteServices;

/** The package's suite with the protobuf service, which every runtime and transport here serves. */
export function suiteDispatcher(options: Partial<DispatcherOptions> = {}): Dispatcher {
  return packagedDispatcher({ ...options, services: [store, ...(options.services ?? [])] });
}
