import { useMutation, useQuery } from "@tanstack/react-query";
import { rooms } from "./api.ts";
import { Field } from "./field.tsx";

export function Room({ name }: { name: string }) {
  const room = rooms(name);
  // `resume` waits out a lost socket, a restarted server or a change of the leading tab.
  const { data, error, refetch } = useQuery({ ...room.watch.liveOptions(undefined, { resume: true }), retry: false });
  const join = useMutation({ ...room.join.mutationOptions(), onSuccess: () => void refetch() });
  const post = useMutation(room.post.mutationOptions());
  const remove = useMutation(room.remove.mutationOptions());

  if (error?.code === "permission-denied") return <input type="button" value="Join" onClick={() => join.mutate()} />;
  if (error || !data) return <p>{error?.message ?? "Loading"}</p>;
  return (
    <section>
      <h2>{[...data.members].join(", ")}</h2>
      <pre>{data.posts.join("\n")}</pre>
      <Field name="Post" onEnter={post.mutate} />
      <Field name="Remove a member" onEnter={remove.mutate} />
    </section>
  );
}
