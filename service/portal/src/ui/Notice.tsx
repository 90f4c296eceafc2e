import { CircleAlert, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";

export function Notice({ tone, children }: { tone: "warn" | "bad"; children: ReactNode }) {
  const Icon = tone === "bad" ? CircleAlert : TriangleAlert;
  return (
    <div className="notice" data-tone={tone} role={tone === "bad" ? "alert" : undefined}>
      <Icon size={16} />
      <div>{children}</div>
    </div>
  );
}
