import { Group } from "@mantine/core";
import type { ReactNode } from "react";
import { Notice } from "../ui/Notice";
import { Worded } from "./Worded";

/** A form's buttons, under the reason why it was refused. In a dialog they stay in sight. */
export function FormEnd({ error, children }: { error: Error | null; children: ReactNode }) {
  return (
    <div className="form form-end">
      {error && (
        <Notice tone="bad">
          <Worded sentence={error.message} />
        </Notice>
      )}
      <Group justify="end" gap={8}>
        {children}
      </Group>
    </div>
  );
}
