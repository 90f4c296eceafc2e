import { Button } from "@mantine/core";

export const SmallButton = Button.withProps({ size: "compact-xs", variant: "default" });
