import type { Target } from "./fuzz.ts";
import { channelTargets } from "./targets/channels.ts";
import { configTargets } from "./targets/config.ts";
import { encodingTargets } from "./targets/encodings.ts";
import { httpTargets } from "./targets/http.ts";
import { idlTargets } from "./targets/idl.ts";
import { replicaTargets } from "./targets/replicas.ts";
import { storedTargets } from "./targets/stored.ts";
import { textTargets } from "./targets/text.ts";
import { wireTargets } from "./targets/wires.ts";

export const targets: Record<string, Target> = {
  ...channelTargets,
  ...httpTargets,
  ...wireTargets,
  ...encodingTargets,
  ...replicaTargets,
  ...storedTargets,
  ...textTargets,
  ...configTargets,
  ...idlTargets,
};
