import { Group, Title } from "@mantine/core";
import type { ReactNode } from "react";

interface Props {
  title: string;
  action?: ReactNode;
  /** Whether it stands alone on a page, and not in a side panel. */
  card?: boolean;
  children: ReactNode;
}

export function Section({ title, action, card, children }: Props) {
  return (
    <section className={card ? "section card" : "section"}>
      <Group justify="space-between" wrap="nowrap" mih={26}>
        <Title order={2}>{title}</Title>
        {action}
      </Group>
      {children}
    </section>
  );
}
