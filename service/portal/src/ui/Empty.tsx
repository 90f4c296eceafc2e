import { Loader, Text, Title } from "@mantine/core";
import type { LucideIcon } from "lucide-react";
import type { ReactNode } from "react";

interface Props {
  /** Without one, a spinner is shown. */
  icon?: LucideIcon;
  title: string;
  children?: ReactNode;
  action?: ReactNode;
}

/** What stands in the place of content that is not there, and says what to do. */
export function Empty({ icon: Icon, title, children, action }: Props) {
  return (
    <div className="empty">
      <div className="empty-icon">
        {Icon ? <Icon size={24} /> : <Loader size={22} color="currentColor" />}
      </div>
      <Title order={2} fz="md">
        {title}
      </Title>
      {children && (
        <Text c="dimmed" size="sm" maw={480}>
          {children}
        </Text>
      )}
      {action && <div className="empty-action">{action}</div>}
    </div>
  );
}
