import {
  backoffField,
  field,
  ignoredFields,
  section,
  type TransportSpec,
  urlForPeer,
  yarpcTlsFields,
} from "../../src/config/index.ts";
import { HeaderMap, resolveHeaders } from "../../src/core/index.ts";
import { type FetchOutboundOptions, fetchOutbound } from "./outbound.ts";

/** The `http` transport of a Configurator, with outbounds only. `options` go to each of them. */
export function fetchSpec(options: Pick<FetchOutboundOptions, "fetch" | "headers"> = {}): TransportSpec {
  const addHeaders = field.convert(field.map(field.required(field.string())), (given) => {
    const headers = new HeaderMap(given);
    for (const name of headers.keys())
      if (name.startsWith("rpc-")) throw new Error(`"${name}" is reserved, as is every name that starts with Rpc-`);
    return headers;
  });
  const outboundFields = {
    url: field.string(),
    addHeaders,
    credentials: field.oneOf(["omit", "same-origin", "include"]),
    compressor: field.string(),
    tls: field.object(yarpcTlsFields("use an https URL")),
  };
  const poolKeys = ignoredFields(
    "keepAlive",
    "maxIdleConns",
    "maxIdleConnsPerHost",
    "idleConnTimeout",
    "disableKeepAlives",
    "disableCompression",
    "responseHeaderTimeout",
    "connTimeout",
  );
  return {
    name: "http",
    hasPeers: true,
    transport: section({ ...poolKeys, connBackoff: backoffField() }, ({ connBackoff }) => ({ backoff: connBackoff })),
    outbound: section(outboundFields, ({ url, addHeaders, credentials, compressor }, kit) => {
      const { headers } = options;
      return fetchOutbound({
        url: urlForPeer(url, kit.peer, "http://localhost"),
        fetch: options.fetch,
        headers: headers
          ? async () => new HeaderMap(addHeaders).merge(await resolveHeaders(headers))
          : addHeaders?.size
            ? addHeaders
            : undefined,
        credentials,
        compressor: compressor ? kit.compressor(compressor) : undefined,
        limits: kit.limits,
      });
    }),
  };
}
