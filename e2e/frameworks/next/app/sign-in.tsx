"use client";
import { useRouter } from "next/navigation";
import { api } from "./api.ts";

export function SignIn() {
  const router = useRouter();
  async function signIn(form: FormData) {
    await api.account.signIn(String(form.get("name")));
    router.refresh(); // renders the Server Components again, with the new cookie
  }
  return (
    <form action={signIn}>
      <input name="name" aria-label="Name" placeholder="Name" />
    </form>
  );
}
