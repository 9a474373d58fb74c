import { connection } from "next/server";
import { Members } from "./members.tsx";

export default async function Page() {
  await connection(); // so that the running server renders it, and not only the build
  return <Members />;
}
