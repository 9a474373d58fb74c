import {
  direct,
  fewestPending,
  hashRing,
  type PeerChooser,
  type PeerList,
  type PeerUpdater,
  pollUrl,
  random,
  roundRobin,
  twoRandomChoices,
} from "../peers/index.ts";
import { sizeField } from "./common-fields.ts";
import { field } from "./fields.ts";
import { type Spec, section } from "./specs.ts";

export function builtInLists(): Spec<PeerList>[] {
  // Only a hint of size in Go, so nothing is lost without it.
  const hint = field.number({ min: 1 });
  const simple = {
    "round-robin": roundRobin,
    random,
    "fewest-pending-requests": fewestPending,
    "least-pending": fewestPending,
    "two-random-choices": twoRandomChoices,
  };
  const ringFields = {
    numReplicas: field.number(),
    replicaDelimiter: field.string(),
    numPeersEstimate: sizeField(),
    offsetHeader: field.string(),
    offsetGeneratorValue: sizeField(),
    peerOverrideHeader: field.string(),
    alternateShardKeyHeader: field.string(),
  };
  return [
    ...Object.entries(simple).map(([name, create]) => ({ name, ...section({ capacity: hint }, () => create()) })),
    {
      name: "hashring32",
      ...section(ringFields, ({ numReplicas, offsetGeneratorValue, ...rest }) =>
        hashRing({
          ...rest,
          numReplicas: numReplicas || undefined,
          // In a file, yarpc drops it beside a header, and both must choose the same peer.
          offsetGeneratorValue: rest.offsetHeader ? undefined : offsetGeneratorValue,
        }),
      ),
    },
  ];
}

export function builtInUpdaters(): Spec<PeerUpdater>[] {
  return [
    {
      name: "poll",
      ...section({ url: field.required(field.string()), interval: field.duration() }, ({ url, interval }) =>
        pollUrl(url, { interval }),
      ),
    },
  ];
}

export function builtInChoosers(): Spec<PeerChooser>[] {
  return [{ name: "direct", ...section({}, () => direct) }];
}
