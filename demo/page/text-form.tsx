import type { FormEvent } from "react";

interface Props {
  label: string;
  placeholder?: string;
  action: string;
  maxLength: number;
  onText(text: string): unknown;
}

/** One line of text and its button. It empties itself, and passes on no blank text. */
export function TextForm({ label, placeholder = label, action, maxLength, onText }: Props) {
  function submit(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    const text = String(new FormData(event.currentTarget).get("text")).trim();
    event.currentTarget.reset();
    if (text) onText(text);
  }
  return (
    <form onSubmit={submit}>
      <input name="text" aria-label={label} placeholder={placeholder} maxLength={maxLength} autoComplete="off" />
      <button type="submit">{action}</button>
    </form>
  );
}
