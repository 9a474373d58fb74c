// The Cookie and Set-Cookie headers, as in RFC 6265 and its revision.
import { quote } from "../../src/core/index.ts";
import { decodeLoosely, unescapeHeader } from "../../src/http/index.ts";
import { checkOptions, misuse } from "../../src/setup/index.ts";

/** How a browser keeps a cookie. */
export interface CookieOptions {
  /** Seconds, as in HTTP. With neither this nor `expires`, it lasts until the browser closes. */
  maxAge?: number | undefined;
  expires?: Date | undefined;
  /** Default `/`. */
  path?: string | undefined;
  /** Shares it with this domain's subdomains. By default, it goes only to the host that set it. */
  domain?: string | undefined;
  /** Hides it from the page's scripts. Default `true`. */
  httpOnly?: boolean | undefined;
  /** Sends it over https only. Default `true`, unless the calling page is on localhost or on this host by plain http. */
  secure?: boolean | undefined;
  /** Default `lax`. A page on another site needs `none`. */
  sameSite?: "strict" | "lax" | "none" | undefined;
  /** Keeps a separate one for each site that embeds the page. */
  partitioned?: boolean | undefined;
}

const optionNames = ["maxAge", "expires", "path", "domain", "httpOnly", "secure", "sameSite", "partitioned"];
const sameSites = ["strict", "lax", "none"];
/** Browsers drop a cookie whose name and value are longer, and say nothing. */
const longestCookie = 4096;

/** Of two with one name the first counts, as browsers put the one with the longer path first. */
export function findCookie(header: string, name: string): string | undefined {
  for (const pair of header.split(";")) {
    const equals = pair.indexOf("=");
    // `trim` would also take a no-break space, and so let another name pass for one with the __Host- prefix.
    if (equals < 0 || pair.slice(0, equals).replace(/^[ \t]+/, "") !== name) continue;
    const value = pair.slice(equals + 1).replace(/^"(.*)"$/, "$1");
    // What a page's script wrote is sent as bare UTF-8.
    return decodeLoosely(/[\x80-\xff]/.test(value) ? unescapeHeader(value) : value);
  }
  return undefined;
}

/** The options with their defaults. It throws for whatever a browser would drop or misread. */
export function resolveCookie(name: string, options: CookieOptions, isPlainHttp: boolean): CookieOptions {
  if (typeof name !== "string" || !/^[\w!#$%&'*+.^`|~-]+$/.test(name))
    throw misuse(`${quote(String(name))} cannot name a cookie; use ASCII letters, digits, "-", "_" and "."`);
  const what = `cookie ${quote(name)}`;
  checkOptions(what, options, optionNames);
  const { maxAge, expires, path = "/", domain, httpOnly = true, sameSite = "lax", partitioned } = options;
  const needsSecure = /^__(secure|host)-/i.test(name) || sameSite === "none" || partitioned === true;
  const { secure = needsSecure || !isPlainHttp } = options;
  const check = (holds: boolean, rule: string): void => {
    if (!holds) throw misuse(`${what}: ${rule}`);
  };
  check(maxAge === undefined || Number.isSafeInteger(maxAge), "maxAge must be a whole number of seconds");
  check(expires === undefined || Number.isFinite(expires?.getTime?.()), "expires must be a valid Date");
  check(/^\/[!-:<-~]{0,1023}$/.test(path), 'path must start with "/", and be ASCII with no space or ";"');
  check(domain === undefined || /^[\w.-]{1,255}$/.test(domain), "domain must be a host's name, with no scheme or port");
  check(sameSites.includes(sameSite), 'sameSite must be "strict", "lax" or "none"');
  check(secure || !needsSecure, 'a __Secure- or __Host- name, sameSite "none" and partitioned each need secure');
  check(!/^__host-/i.test(name) || (path === "/" && !domain), 'a __Host- name needs the path "/" and no domain');
  return { ...options, path, httpOnly, secure, sameSite };
}

/** A `Set-Cookie` value, from resolved options. */
export function formatCookie(name: string, value: string, options: CookieOptions): string {
  if (typeof value !== "string" || /\p{Surrogate}/u.test(value))
    throw misuse(`the value of cookie ${quote(name)} must be well-formed text`);
  const encoded = encodeURIComponent(value);
  const size = name.length + encoded.length;
  if (size > longestCookie)
    throw misuse(`cookie ${quote(name)} is ${size} bytes when encoded, and browsers keep at most ${longestCookie}`);
  const { maxAge, expires, path, domain, httpOnly, secure, sameSite = "", partitioned } = options;
  const parts = [
    `${name}=${encoded}`,
    maxAge !== undefined && `Max-Age=${maxAge}`,
    expires && `Expires=${expires.toUTCString()}`,
    domain && `Domain=${domain}`,
    `Path=${path}`,
    httpOnly && "HttpOnly",
    secure && "Secure",
    `SameSite=${sameSite.replace(/^./, (first) => first.toUpperCase())}`,
    partitioned && "Partitioned",
  ];
  return parts.filter(Boolean).join("; ");
}
