"use client";
import { useRouter } from "next/navigation";
import { useState } from "react";
import { api } from "./api.ts";

export function Countdown() {
  const router = useRouter();
  const [items, setItems] = useState<unknown[]>([]);
  async function start() {
    for await (const item of api.account.countdown.stream()) setItems((before) => [...before, item]);
  }
  return (
    <p>
      <button type="button" onClick={start}>
        Count down
      </button>
      <button type="button" onClick={() => api.account.signOut().then(router.refresh)}>
        Sign out
      </button>
      <output>{items.join(" ")}</output>
    </p>
  );
}
