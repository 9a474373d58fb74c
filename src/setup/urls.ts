// A URL's query or password may be a credential, and errors and introspection end up in logs.

/** A URL as it appears in a message: without its user, password, query and fragment. */
export function shownUrl(url: string | URL): string {
  return String(url).replace(/(^|\/\/)[^/?#]*@|[?#].*/gs, "$1");
}

/** Does the same for each URL in a runtime's own message: Deno's and Bun's quote it whole. */
export function withShownUrls(message: string): string {
  return message.replace(/(http|ws)s?:\/\/\S+?(?=['):]{0,2}(\s|$))/g, shownUrl);
}
