import { Text } from "@mantine/core";

/** Quieter text, at the size of what surrounds it. */
export const Dim = Text.withProps({ span: true, inherit: true, c: "dimmed", fw: 400 });
