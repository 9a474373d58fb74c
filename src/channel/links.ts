// Connections over a medium that many share and that may lose messages: a port, a window, a BroadcastChannel.
// An envelope is "iso-link <role> <link id> <number> <packet text>", alone or as the first of [text, ...blobs].
import { isBytes } from "../bytes/index.ts";
import { type Attachment, DispatchError } from "../core/index.ts";
import { isTransferred, ownBytes } from "../encodings/index.ts";
import { BYE } from "./frames.ts";
import { type Packet, writePacket } from "./packet.ts";
import { Session, type SessionOptions } from "./session.ts";

/** Who sent an envelope: a dialler that is still greeting or one past that, the listener, or a listener that opens no link. */
type Role = "hello" | "dialler" | "listener" | "refusal";

export interface Envelope {
  role: Role;
  link: string;
  number: number;
  packet: Packet;
}

export type Post = (data: unknown, transfer: ArrayBuffer[]) => void;
export type LinkOptions = Omit<SessionOptions, "post">;

/** The envelope in a message, or `undefined` for other traffic. */
export function readEnvelope(data: unknown): Envelope | undefined {
  const text: unknown = Array.isArray(data) ? data[0] : data;
  const match =
    typeof text === "string" && /^iso-link (hello|dialler|listener|refusal) (\S{1,200}) (\d{1,15}) /.exec(text);
  if (!match) return undefined;
  const blobs: Attachment[] = Array.isArray(data)
    ? data.slice(1).filter((blob) => isBytes(blob) || typeof blob?.arrayBuffer === "function")
    : [];
  return {
    role: match[1] as Role,
    link: match[2] as string,
    number: Number(match[3]),
    packet: { text: text.slice(match[0].length), blobs },
  };
}

export function isForDialler({ role }: Envelope): boolean {
  return role === "listener" || role === "refusal";
}

function postEnvelope(post: Post, { role, link, number, packet }: Envelope): void {
  const text = `iso-link ${role} ${link} ${number} ${packet.text}`;
  if (packet.blobs.length === 0) {
    post(text, []);
    return;
  }
  const transfer = new Set<ArrayBuffer>();
  const blobs = packet.blobs.map((blob) => {
    if (!isBytes(blob)) return blob;
    // Cloning a view would send all of its buffer, with whatever else that holds.
    if (!isTransferred(blob)) return ownBytes(blob);
    transfer.add(blob.buffer as ArrayBuffer);
    return blob;
  });
  post([text, ...blobs], [...transfer]);
}

/** One end of one connection. */
export class Link {
  declare readonly id: string;
  declare readonly session: Session;
  #sent = 0;
  #expected: number | undefined;

  constructor(id: string, end: "dialler" | "listener", post: Post, options: LinkOptions) {
    this.id = id;
    this.#expected = end === "listener" ? 0 : undefined;
    this.session = new Session({
      ...options,
      post: (packet) => {
        // Greetings are repeated and may be lost, so they are not counted.
        const isGreeting = end === "dialler" && !this.session.isReady;
        postEnvelope(post, {
          role: isGreeting ? "hello" : end,
          link: id,
          number: isGreeting ? 0 : this.#sent++,
          packet,
        });
      },
    });
  }

  receive({ role, number, packet }: Envelope): void {
    // A frozen tab loses broadcasts. A stream with a hole in it must not look whole.
    const isCounted = role === "dialler" || role === "listener";
    if (isCounted && number !== (this.#expected ?? number)) {
      this.session.close(new DispatchError("unavailable", "the connection lost a message"));
      return;
    }
    if (isCounted) this.#expected = number + 1;
    this.session.receive(packet);
  }
}

/** Ends the dialler's connection without opening one here. */
function refuse(envelope: Envelope, post: Post, error: DispatchError): void {
  postEnvelope(post, {
    role: "refusal",
    link: envelope.link,
    number: 0,
    packet: writePacket([[BYE, undefined, error.code, error.message]]),
  });
}

/** A dialler that crashes while idle says no goodbye, so the oldest connections make room for new ones. */
const maxLinks = 10_000;

/** The connections that diallers have opened to one listener. */
export class Listener {
  readonly #links = new Map<string, Link>();

  /** `scope` keeps the link ids of different senders apart. */
  receive(envelope: Envelope, scope: string, post: Post, open: () => LinkOptions | DispatchError): void {
    if (isForDialler(envelope)) return;
    const key = scope + envelope.link;
    let link = this.#links.get(key);
    if (!link) {
      const options =
        envelope.role === "hello" ? open() : new DispatchError("unavailable", "it does not know this connection");
      if (options instanceof DispatchError) {
        refuse(envelope, post, options);
        return;
      }
      if (this.#links.size >= maxLinks) this.#links.values().next().value?.session.close();
      link = new Link(envelope.link, "listener", post, { ...options, onClose: () => this.#links.delete(key) });
      this.#links.set(key, link);
    }
    link.receive(envelope);
  }

  links(): Link[] {
    return [...this.#links.values()];
  }
}
