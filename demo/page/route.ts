// The list that the address bar names.
import { useSyncExternalStore } from "react";
import { shownName } from "../services/sign-in.ts";
import { user } from "./session.ts";

export const linkTo = (list: string) => `?${new URLSearchParams({ list })}`;

export function goTo(list: string): void {
  history.pushState(null, "", linkTo(list));
  dispatchEvent(new PopStateEvent("popstate"));
}

function subscribe(onChange: () => void) {
  addEventListener("popstate", onChange);
  return () => removeEventListener("popstate", onChange);
}

const listName = () => new URLSearchParams(location.search).get("list")?.trim() || `${shownName(user)}’s list`;

export const useListName = () => useSyncExternalStore(subscribe, listName);
