// Collections against two Maps, with seeded calls.
import { equal, fails } from "../behaviour/check.ts";
import { Random } from "../harness/random.ts";
import type { Range, Side, Step } from "./entities.ts";

type Model = Record<Side, Map<string, unknown>>;

const letters = ["", "a", "b", "\0", "\uffff", "🙂"];

/** Compares as the code points do, and shares no code with the product. */
const rank = (key: string) => [...key].map((letter) => letter.codePointAt(0)?.toString(16).padStart(6, "0")).join("");

function list(rows: Map<string, unknown>, { after, before, reverse, limit }: Range): unknown[] {
  const keys = [...rows.keys()]
    .filter((key) => after === undefined || rank(key) > rank(after))
    .filter((key) => before === undefined || rank(key) < rank(before))
    .sort((a, b) => (rank(a) < rank(b) ? -1 : 1));
  return (reverse ? keys.reverse() : keys).slice(0, limit).map((key) => ({ key, value: rows.get(key) }));
}

function apply(model: Model, steps: Step[]): unknown[] {
  const seen: unknown[] = [];
  for (const step of steps) {
    if (step[0] === "set") model[step[1]].set(step[2], step[3]);
    if (step[0] === "delete") model[step[1]].delete(step[2]);
    if (step[0] === "get") seen.push(model[step[1]].get(step[2]));
    if (step[0] === "list") seen.push(list(model[step[1]], step[2]));
    if (step[0] === "deleteState") for (const rows of Object.values(model)) rows.clear();
  }
  return seen;
}

export async function checkAgainstModel(run: (steps: Step[]) => Promise<unknown[]>, seed: number, calls: number) {
  const random = new Random(seed);
  const key = () => random.pick(letters) + random.pick(letters);
  const range = (): Range => ({
    ...(random.below(2) && { after: key() }),
    ...(random.below(2) && { before: key() }),
    ...(random.below(3) && { limit: 1 + random.below(6) }),
    reverse: random.below(2) === 0,
  });
  function step(): Step {
    const [side, choice] = [random.below(4) ? "left" : "right", random.below(10)] as const;
    if (choice < 3) return ["set", side, key(), random.below(1000)];
    if (choice < 6) return [choice < 5 ? "delete" : "get", side, key()];
    return ["list", side, range()];
  }

  const model: Model = { left: new Map(), right: new Map() };
  for (let call = 0; call < calls; call++) {
    const steps = Array.from({ length: 1 + random.below(20) }, step);
    if (random.below(30) === 0) steps.push(["deleteState"]);
    try {
      if (random.below(8) === 0) await fails(run([...steps, ["throw"]]), "aborted");
      else equal(await run(steps), apply(model, steps));
    } catch (cause) {
      throw new Error(`seed ${seed}, call ${call}, ${JSON.stringify(steps)}: ${cause}`);
    }
  }
}
