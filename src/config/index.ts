// Dispatchers from YAML or JSON.
export {
  backoffField,
  dialAddress,
  ignoredFields,
  listenField,
  originsField,
  sizeField,
  urlForPeer,
  waitField,
  yarpcTlsFields,
} from "./common-fields.ts";
export { Configurator, type ConfiguratorOptions, type LoadOptions } from "./configurator.ts";
export { type Field, type FieldValues, field } from "./fields.ts";
export { ConfigError, type ConfigIssue, suggest } from "./issues.ts";
export { lazyOutbound, named } from "./lazy-outbound.ts";
export { queueFields } from "./queue-fields.ts";
export type { ConfigSource } from "./source.ts";
export { type Kit, type Section, type Spec, section, type TransportKit, type TransportSpec } from "./specs.ts";
export { decodeText } from "./text.ts";
export { loadYaml } from "./yaml.ts";
