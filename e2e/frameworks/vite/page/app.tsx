import { useMutation, useQuery, useQueryClient } from "@tanstack/react-query";
import { account, socket } from "./api.ts";
import { Field } from "./field.tsx";
import { Room } from "./room.tsx";

export function App() {
  const cache = useQueryClient();
  // A socket keeps the cookie that it was opened with, and the cache holds the last user's data.
  const onSuccess = () => socket.reconnect().then(() => void cache.resetQueries());
  const signIn = useMutation({ ...account.signIn.mutationOptions(), onSuccess });
  const signOut = useMutation({ ...account.signOut.mutationOptions(), onSuccess });
  const me = useQuery({ ...account.me.queryOptions(), retry: false });

  if (me.error?.code === "unauthenticated") return <Field name="Name" onEnter={signIn.mutate} />;
  if (!me.data) return <p>{me.error?.message ?? "Loading"}</p>;
  return (
    <main>
      <h1>Hello, {me.data}</h1>
      <button type="button" onClick={() => signOut.mutate()}>
        Sign out
      </button>
      <Room name="lobby" />
    </main>
  );
}
