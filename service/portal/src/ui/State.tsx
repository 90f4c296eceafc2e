import { capital } from "./format";

const TONES: Record<string, string> = {
  succeeded: "good",
  ready: "good",
  active: "good",
  idle: "good",
  running: "busy",
  inspecting: "busy",
  working: "busy",
  draining: "warn",
  failed: "bad",
  rejected: "bad",
  lost: "bad",
};

export function State({ state }: { state: string }) {
  return (
    <span className="state" data-tone={TONES[state] ?? "plain"}>
      {capital(state)}
    </span>
  );
}
