import { toBase64, toUtf8 } from "../../src/bytes/index.ts";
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

/** Go sends a URL's user and password as basic authentication, where `fetch` refuses such a URL. */
function takeLogin(url: string | undefined, given: HeaderMap | undefined): [string | undefined, HeaderMap | undefined] {
  const [, scheme, login, rest] = /^(\w+:\/\/)([^/?#]*)@(.*)$/.exec(url ?? "") ?? [];
  if (login === undefined) return [url, given];
  if (/%(?![\da-f]{2})/i.test(login)) throw new Error("the URL's user or password has a bare %; write it as %25");
  const pair = toUtf8(decodeURIComponent(login.includes(":") ? login : `${login}:`));
  const headers = new HeaderMap({ authorization: `Basic ${toBase64(pair)}` });
  return [`${scheme}${rest}`, headers.merge(given)];
}

/** The `http` transport of a Configurator, with outbounds only. `options` go to each of them. */
export function fetchSpec(options: Pick<FetchOutboundOptions, "fetch" | "headers"> = {}): TransportSpec {
  const addHeaders = field.convert(field.map(field.string()), (given) => {
    const headers = new HeaderMap(
      Object.fromEntries(Object.entries(given).map(([name, value]) => [name, value ?? ""])),
    );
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
    outbound: section(outboundFields, ({ credentials, compressor, ...config }, kit) => {
      const [url, addHeaders] = takeLogin(config.url, config.addHeaders);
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
