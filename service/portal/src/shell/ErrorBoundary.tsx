import { Button } from "@mantine/core";
import { TriangleAlert } from "lucide-react";
import { Component, type ReactNode } from "react";
import { Empty } from "../ui/Empty";

export class ErrorBoundary extends Component<{ children: ReactNode }, { error?: Error }> {
  state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error) {
    return { error };
  }

  render() {
    if (!this.state.error) return this.props.children;
    const reload = (
      <Button component="a" href={location.pathname}>
        Reload
      </Button>
    );
    return (
      <Empty icon={TriangleAlert} title="This page could not be shown" action={reload}>
        {this.state.error.message}
      </Empty>
    );
  }
}
