import type { NextConfig } from "next";

// Its check for upgrades would leave this machine.
export default { experimental: { agentUpgrade: false } } satisfies NextConfig;
