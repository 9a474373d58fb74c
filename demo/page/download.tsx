import { protoClient } from "isodispatch/protobuf";
import { useActionState } from "react";
import { Reports } from "../services/reports_pb.ts";
import { edge } from "./connect.ts";

const reports = protoClient("reports", Reports, edge);

async function download(list: string) {
  const { fileName, content } = await reports.export({ list }, { timeout: 5000 });
  const href = URL.createObjectURL(new Blob([content.slice()], { type: "text/plain" }));
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  URL.revokeObjectURL(href);
  return "";
}

export function Download({ list }: { list: string }) {
  const [problem, action] = useActionState(() => download(list).catch(({ code }) => `It failed with ${code}.`), "");
  return (
    <form action={action}>
      {problem && (
        <small role="alert" className="offline">
          {problem}
        </small>
      )}
      <button type="submit" className="link">
        Download <small>by protobuf</small>
      </button>
    </form>
  );
}
