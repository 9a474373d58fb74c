export function Field({ name, onEnter }: { name: string; onEnter(text: string): void }) {
  return (
    <form action={(form) => onEnter(String(form.get(name)))}>
      <input name={name} aria-label={name} placeholder={name} />
    </form>
  );
}
