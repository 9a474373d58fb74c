export * from "isodispatch";
export { transfer } from "isodispatch/port";
