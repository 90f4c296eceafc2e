import { Button } from "@mantine/core";
import type { ReactNode } from "react";
import { useAction } from "../api/queries";
import { Popup } from "../ui/Popup";
import { Form } from "./Form";
import { FormEnd } from "./FormEnd";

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
    <Popup title={title} onClose={onClose}>
      <Form onSubmit={() => action.mutate()}>
        {children}
        <FormEnd error={action.error}>
          <Button variant="default" onClick={onClose}>
            Cancel
          </Button>
          <Button type="submit" color={danger ? "red.9" : undefined} loading={action.isPending}>
            {verb}
          </Button>
        </FormEnd>
      </Form>
    </Popup>
  );
}
