import { dehydrate, HydrationBoundary, QueryClient } from "@tanstack/react-query";
import { queries } from "isodispatch/tanstack-query";
import { direct } from "../../server/direct.ts";
import { Me, Provider } from "./me.tsx";

export default async function Page() {
  const cache = new QueryClient();
  await cache.prefetchQuery(queries("account", (await direct()).account).me.queryOptions());
  return (
    <Provider>
      <HydrationBoundary state={dehydrate(cache)}>
        <Me />
      </HydrationBoundary>
    </Provider>
  );
}
