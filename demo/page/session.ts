// Who is signed in. A page has one user for its whole life, so nothing is ever sent under another's name.
const key = "checklist user";

/** Empty if nobody is. */
export const user = localStorage.getItem(key) ?? "";

export function changeUser(name: string): void {
  localStorage.setItem(key, name);
  location.reload();
}

// The other tabs follow.
addEventListener("storage", () => (localStorage.getItem(key) ?? "") !== user && location.reload());
