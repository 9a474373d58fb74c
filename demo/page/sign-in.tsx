import * as v from "valibot";
import { UserName } from "../services/sign-in.ts";
import { changeUser } from "./session.ts";
import { TextForm } from "./text-form.tsx";

export function SignIn() {
  return (
    <main className="card alone">
      <p className="brand">isodispatch</p>
      <h1>A shared checklist</h1>
      <div className="primary">
        <TextForm
          label="Your name"
          action="Sign in"
          maxLength={40}
          onText={(name) => changeUser(v.parse(UserName, name))}
        />
      </div>
      <p className="hint">
        <b>This sign-in is only a demo’s.</b> It has no password, so anyone can use any name. To be a second person,
        open a private window.
      </p>
    </main>
  );
}
