import { Group, Title } from "@mantine/core";
import { ChevronRight } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { percent } from "./format";
import { useTitle } from "./useTitle";

interface Props {
  title: string;
  parent?: { name: string; href: string };
  /** From 0 to 1, for the browser's tab. */
  progress?: number;
  badge?: ReactNode;
  actions?: ReactNode;
  side?: ReactNode;
  children: ReactNode;
}

/** A page that fills the window: a picture, and a panel beside it. */
export function Workspace({ title, parent, progress, badge, actions, side, children }: Props) {
  useTitle(
    [progress !== undefined && `${percent(progress)}%`, title, parent?.name].filter(Boolean).join(" · "),
  );
  return (
    <div className="workspace">
      <div className="workspace-main">
        <div className="workspace-title">
          {parent && (
            <>
              <Link href={parent.href}>{parent.name}</Link>
              <ChevronRight size={15} />
            </>
          )}
          <Title order={1} title={title}>
            {title}
          </Title>
          {badge}
          <Group gap={8} ml="auto" wrap="nowrap" flex="none">
            {actions}
          </Group>
        </div>
        {children}
      </div>
      {side && <div className="workspace-side">{side}</div>}
    </div>
  );
}
