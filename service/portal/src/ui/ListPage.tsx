import { Group, Title } from "@mantine/core";
import type { ReactNode } from "react";
import { useTitle } from "./useTitle";

interface Props {
  title: string;
  actions?: ReactNode;
  children: ReactNode;
}

/** A page that scrolls. */
export function ListPage({ title, actions, children }: Props) {
  useTitle(title);
  return (
    <div className="page">
      <Group justify="space-between" mih={36}>
        <Title order={1}>{title}</Title>
        <Group gap={8}>{actions}</Group>
      </Group>
      {children}
    </div>
  );
}
