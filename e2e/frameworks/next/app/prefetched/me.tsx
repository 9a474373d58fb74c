"use client";
import { QueryClient, QueryClientProvider, useQuery } from "@tanstack/react-query";
import { queries } from "isodispatch/tanstack-query";
import { type ReactNode, useState } from "react";
import { api } from "../api.ts";

export function Provider({ children }: { children: ReactNode }) {
  const [cache] = useState(() => new QueryClient());
  return <QueryClientProvider client={cache}>{children}</QueryClientProvider>;
}

export function Me() {
  const { data, refetch } = useQuery({ ...queries("account", api.account).me.queryOptions(), staleTime: Infinity });
  return (
    <button type="button" onClick={() => refetch()}>
      {`${data?.name} at ${data?.seenAt.toISOString()}`}
    </button>
  );
}
