import { DispatchError } from "isodispatch";
import { direct } from "../server/direct.ts";
import { Countdown } from "./countdown.tsx";
import { SignIn } from "./sign-in.tsx";

export default async function Page() {
  const api = await direct();
  const me = await api.account.me().catch((error) => {
    if (!(error instanceof DispatchError && error.code === "unauthenticated")) throw error;
  });
  if (!me) return <SignIn />;
  return (
    <main>
      <h1>{`Hello, ${me.name}`}</h1>
      <time>{me.seenAt.toISOString()}</time>
      <Countdown />
    </main>
  );
}
