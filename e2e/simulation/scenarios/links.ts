// One socket on a slow link, which must be kept, and which then falls silent and must be replaced.
import { webSocketOf } from "../network.ts";
import { type Stage, serverOf } from "../stage.ts";

const heartbeat = 1000;

export async function links(stage: Stage): Promise<void> {
  const { world } = stage;
  const { random } = world;
  // Any other fault would excuse a lost connection.
  world.isHealed = true;
  const bytesPerMs = random.pick([20, 60, 300]);
  const sockets = [];

  const { host: serverHost, sdk: serverSdk } = stage.boot("server");
  const files = serverSdk.service("files", {
    upload: (text) => text.length,
    download: (size) => "x".repeat(size),
    async *chunks(size) {
      for (let left = size; left > 0; left -= 40_000) yield "x".repeat(Math.min(left, 40_000));
    },
  });
  const server = serverOf(serverHost, serverSdk, new serverSdk.Dispatcher({ name: "server", services: [files] }));
  const accept = (channel) => sockets.push(channel) && server.accept(channel);
  const { host, sdk } = stage.boot("client", (host) => ({
    WebSocket: webSocketOf(host, () => ({ ...server, accept }), bytesPerMs),
  }));
  const api = sdk.client("files", sdk.websocketOutbound({ url: "ws://server.invalid", heartbeat }), {
    timeout: 200_000,
  });
  const transfers = {
    upload: (size) => api.upload("x".repeat(size)),
    download: async (size) => (await api.download(size)).length,
    stream: async (size) => (await Array.fromAsync(api.chunks.stream(size))).join("").length,
  };

  for (let left = 1 + random.below(5); left > 0; left--) {
    const [kind, size] = [random.pick(Object.keys(transfers)), random.below(400_000)];
    if (size / bytesPerMs > 5 * heartbeat) world.count("slow link");
    host.after(random.scaled(20_000), async () => {
      const moved = await transfers[kind](size).catch(({ message }) => message);
      world.check(moved === size, `a slow ${kind} of ${size} bytes ended with ${moved}`);
      world.count("succeeded");
    });
  }
  await world.pass(230_000);
  world.check(sockets.length === 1, `a slow link took ${sockets.length} connections`);

  world.count("silent socket");
  for (const socket of sockets) socket.isCut = socket.peer.isCut = true;
  const timeout = 200 + random.below(1500);
  let isBack = false;
  for (let tries = 0; tries < 8 && !isBack; tries++) {
    const call = api.upload("", { timeout }).catch(() => undefined);
    await world.pass(timeout + 2 * heartbeat);
    isBack = (await call) === 0;
  }
  world.check(isBack, `a silent socket was kept through 8 calls of ${timeout} ms`);
  await stage.checkIdle();
}
