import { Button, Group, Modal } from "@mantine/core";
import type { ReactNode } from "react";
import { useAction } from "../api/queries";
import { Notice } from "../ui/Notice";
import { Form } from "./Form";

interface Props {
  title: string;
  /** The label of the button that goes ahead. */
  verb: string;
  act: () => Promise<unknown>;
  changes?: string[];
  danger?: boolean;
  onClose: () => void;
  children: ReactNode;
}

/** A question that ends in one request, and closes if that succeeds. */
export function Dialog({ title, verb, act, changes, danger, onClose, children }: Props) {
  const action = useAction(act, { changes, inline: true, done: onClose });
  return (
    <Modal opened title={title} onClose={onClose}>
      <Form onSubmit={() => action.mutate()}>
        {children}
        {action.error && <Notice tone="bad">{action.error.message}</Notice>}
        <Group justify="end" gap={8}>
          <Button variant="default" onClick={onClose}>
            Cancel
          </Button>
          <Button type="submit" color={danger ? "red.9" : undefined} loading={action.isPending}>
            {verb}
          </Button>
        </Group>
      </Form>
    </Modal>
  );
}
