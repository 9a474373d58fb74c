import { Context, createDest, type Dest, DispatchError, invoke, quote } from "../../src/core/index.ts";
import { type CookieJar, cookieJarKey } from "../../src/http/index.ts";
import { checkDest, misuse } from "../../src/setup/index.ts";
import { type CookieOptions, findCookie, formatCookie, resolveCookie } from "./cookie-text.ts";

/** The cookies of the request that brought a call, and of its response. */
export interface Cookies {
  /** What the browser sent. `set` does not change it. */
  get(name: string): string | undefined;
  /**
   * Sends a cookie with the reply or the error. It throws `failed-precondition` unless `canSet`. The value is any text,
   * and is percent-encoded. What a browser would drop in silence is `invalid-argument`: an unusable name, more than
   * 4,096 bytes, or options that break a `__Host-` prefix.
   */
  set(name: string, value: string, options?: CookieOptions): void;
  /** Give it the `path`, `domain` and `partitioned` that the cookie was set with. */
  delete(name: string, options?: CookieOptions): void;
  /** Whether a cookie that is set now will reach the browser. By Connect, a stream can set one until its first item. */
  readonly canSet: boolean;
}

type OnSet = (name: string, value: string, options: CookieOptions) => void;
type CookieHeader = string | null | undefined;

/** That of a direct call, which has no response. */
interface SuppliedJar extends CookieJar {
  readonly isSupplied?: true;
  readonly onSet?: OnSet | undefined;
}

function whyUnsettable(jar: SuppliedJar | undefined): string | undefined {
  if (!jar) return "this call did not come straight from an HTTP request; set it in the server that the browser calls";
  if (jar.isSupplied) return jar.onSet ? undefined : "this is a direct call, and withCookies was given no onSet";
  if (jar.state === "socket") return "a WebSocket carries none; make this call through fetchOutbound";
  if (jar.state === "open") return undefined;
  return "the response's head has left, as it does with a batch's first answer, a stream's first item or 250 ms, and a oneway call's receipt; set it in a unary call through fetchOutbound";
}

/** There a browser would drop a Secure cookie: on localhost, Safari does. A proxy that ends TLS leaves Origin alone. */
function isPlainHttp({ headers }: CookieJar): boolean {
  const host = headers.get("origin")?.match(/^http:\/\/(.+)/)?.[1];
  return !!host && (host === headers.get("host") || /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/.test(host));
}

/**
 * Reads and sets cookies in a handler, a guard or middleware. A call that came by no HTTP request has none, and one
 * that a handler makes in the same process with `{ ctx }` shares that handler's.
 */
export function cookies(ctx: Context): Cookies {
  if (typeof ctx?.get !== "function") throw misuse("cookies needs a call's context, as in cookies(ctx)");
  const jar: SuppliedJar | undefined = ctx.get(cookieJarKey);

  function set(name: string, value: string, given: CookieOptions = {}): void {
    const options = resolveCookie(name, given, !!jar && isPlainHttp(jar));
    const text = formatCookie(name, value, options);
    const why = whyUnsettable(jar);
    if (why || !jar) {
      throw new DispatchError("failed-precondition", `cookie ${quote(name)} cannot be set: ${why}`, {
        reason: "cookie-not-sent",
      });
    }
    if (jar.onSet) jar.onSet(name, value, options);
    else (jar.outgoing ??= new Map()).set([name, options.domain, options.path, !options.partitioned].join(";"), text);
  }

  return {
    get(name) {
      if (!jar) return undefined;
      jar.wasRead = true;
      return findCookie(jar.headers.get("cookie") ?? "", name);
    },
    set,
    delete: (name, options) => set(name, "", { ...options, maxAge: 0, expires: new Date(0) }),
    get canSet() {
      return !whyUnsettable(jar);
    },
  };
}

/**
 * A Dest whose calls have these cookies, for calling a dispatcher directly, as from a Server Component.
 * `header` is the text of a Cookie header, or a function that gives it for each call. Without `onSet`, none can be set.
 * With a function, one client serves every visitor. In Next that is `async () => (await headers()).get("cookie")`.
 */
export function withCookies(
  dest: Dest,
  header: CookieHeader | (() => CookieHeader | PromiseLike<CookieHeader>),
  onSet?: OnSet,
): Dest {
  checkDest("withCookies", dest);
  const calls = createDest(async (parent, message, kind) => {
    const text = (typeof header === "function" ? await header() : header) ?? null;
    if (text !== null && typeof text !== "string")
      throw misuse('withCookies needs the text of a Cookie header, such as request.headers.get("cookie")');
    const headers = { get: (name: string) => (name === "cookie" ? text : null) };
    const jar: SuppliedJar = { headers, state: "open", isSupplied: true, onSet };
    return invoke(dest, kind, new Context({ parent }).set(cookieJarKey, jar), message);
  });
  return { ...calls, limits: dest.limits, transport: dest.transport };
}
