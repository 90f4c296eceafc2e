import { Button } from "@mantine/core";
import { CloudOff, SearchX } from "lucide-react";
import { Link } from "wouter";
import { isGone } from "../api/client";
import { Empty } from "./Empty";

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
