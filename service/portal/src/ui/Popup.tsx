import { Modal } from "@mantine/core";
import { type ReactNode, useEffect, useState } from "react";

interface Props {
  title: string;
  size?: "lg" | "xl";
  onClose: () => void;
  children: ReactNode;
}

/** A modal that is open for as long as it is rendered, and then gives the focus back. */
export function Popup(props: Props) {
  const [opener] = useState(document.activeElement as HTMLElement | null);
  useEffect(() => () => opener?.focus(), [opener]);
  return <Modal opened centered closeButtonProps={{ "aria-label": "Close" }} {...props} />;
}
