import { client } from "isodispatch/mini";
import { queries } from "isodispatch/tanstack-query";
import type { suite } from "../behaviour/services.ts";
import { Money, register } from "./own-types.ts";

register();
const { echo } = queries("suite", client<typeof suite>("suite", { url: "/rpc" }));

export const keys = [echo.queryKey(new Money(1)), echo.queryKey(new Money(2))];
