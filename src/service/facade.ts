// A client knows only the type of its service, so it has a member of every name. This keeps such an object
// harmless to the tools that print it, spy on it or keep it as state.

/** What `await`, JSON, React, Vue, Immutable and test runners look for on any object. */
const probes = /^(then|toJSON|\$\$typeof|asymmetricMatch|__v_(skip|raw|is[A-Z]\w*)|@@(iterator|__IMMUTABLE_\w+))$/;

/** The prototype of a client. It prints as `[object label]`, and frameworks copy or wrap only what is plain. */
export function labelled(label: string): object {
  const text = () => `[object ${label}]`;
  return { [Symbol.toStringTag]: label, [Symbol.toPrimitive]: text, [Symbol.for("nodejs.util.inspect.custom")]: text };
}

/** A prototype that makes each member on demand. So assigning a stub, and deleting it, work as on any object. */
function members(label: string, make: (name: string) => unknown, base: object): object {
  // Without this, MobX replaces a function by a wrapper that has none of its members.
  const made = new Map<string, unknown>().set("isMobxAction", true);
  const get = (target: object, name: string | symbol): unknown => {
    if (typeof name === "symbol") return target[name as never];
    if (!made.has(name) && !probes.test(name)) made.set(name, make(name));
    return made.get(name);
  };
  return new Proxy(Object.setPrototypeOf(labelled(label), base), {
    get,
    getOwnPropertyDescriptor(target, name) {
      const value = get(target, name);
      return value ? { value, writable: true, configurable: true } : undefined;
    },
  });
}

/** An object with a member of every name. */
export function facade(label: string, make: (name: string) => unknown): object {
  return Object.create(members(label, make, Object.prototype));
}

/**
 * The same as a function of an address. React calls a function that is given to it as state, with nothing or with
 * the previous state, so what cannot be an address gives the function itself.
 */
export function addressable(label: string, make: (name: string) => unknown, at: (address: string) => unknown): object {
  const self = (address: unknown): unknown => {
    const text = String(address ?? {});
    return text !== address && text.startsWith("[object ") ? self : at(text);
  };
  // A procedure may have either name.
  for (const name of ["name", "length"]) Reflect.deleteProperty(self, name);
  return Object.setPrototypeOf(self, members(label, make, Function.prototype));
}
