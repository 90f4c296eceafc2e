import { Button, Loader, Text, Title } from "@mantine/core";
import { CloudOff, type LucideIcon, SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { isGone } from "../api/client";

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

/** A query that has no answer, yet or at all. */
export function Pending({ error }: { error: Error | null }) {
  if (!error) return <div className="empty" role="status" aria-label="Loading" />;
  if (!isGone(error)) {
    return (
      <Empty icon={CloudOff} title="This could not be loaded">
        {error.message}
      </Empty>
    );
  }
  return <NotFound />;
}

export function NotFound() {
  const home = (
    <Button component={Link} href="/" variant="default">
      Back to the datasets
    </Button>
  );
  return (
    <Empty icon={SearchX} title="Not found" action={home}>
      It has been deleted, or your account may not see it.
    </Empty>
  );
}
