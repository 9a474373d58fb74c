export { Configurator, type ConfiguratorOptions, type LoadOptions } from "./config/configurator.ts";
export { type Field, type FieldValues, field } from "./config/fields.ts";
export { ConfigError, type ConfigIssue } from "./config/issues.ts";
export type { ConfigSource } from "./config/source.ts";
export { type Kit, type Section, type Spec, section, type TransportKit, type TransportSpec } from "./config/specs.ts";
