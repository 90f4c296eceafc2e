import { type CSSVariablesResolver, createTheme } from "@mantine/core";

export const theme = createTheme({
  fontFamily: "'Inter Variable', system-ui, sans-serif",
  headings: {
    fontWeight: "620",
    sizes: {
      h1: { fontSize: "1.375rem", lineHeight: "1.3" },
      h2: { fontSize: "0.9375rem", lineHeight: "1.4" },
    },
  },
  primaryColor: "beam",
  primaryShade: 7,
  defaultRadius: "md",
  cursorType: "pointer",
  respectReducedMotion: true,
  colors: {
    beam: [
      "#e9faf7",
      "#d2f4ee",
      "#a6e9de",
      "#75dccd",
      "#4bcdbc",
      "#22b3a2",
      "#109386",
      "#0b7a70",
      "#0a625b",
      "#094d48",
    ],
    dark: [
      "#e4e8ee",
      "#c3cad4",
      "#9ba5b3",
      "#737e8d",
      "#323a46",
      "#29303a",
      "#1f252e",
      "#171c23",
      "#11151b",
      "#0b0e12",
    ],
  },
  components: {
    Button: { defaultProps: { fw: 560 } },
    Notification: { defaultProps: { withBorder: true, closeButtonProps: { "aria-label": "Dismiss" } } },
    Select: { defaultProps: { allowDeselect: false, checkIconPosition: "right" } },
    Tooltip: {
      defaultProps: { openDelay: 300, fz: "xs", events: { hover: true, focus: true, touch: false } },
    },
    InputWrapper: { defaultProps: { inputWrapperOrder: ["label", "input", "description", "error"] } },
  },
});

export const variables: CSSVariablesResolver = () => ({
  variables: {},
  light: {
    "--mantine-color-text": "#18202b",
    "--mantine-color-dimmed": "#586474",
    "--mantine-color-placeholder": "#6b7686",
    "--mantine-color-error": "#b42323",
    "--mantine-color-default-border": "#d5dae1",
  },
  dark: { "--mantine-color-placeholder": "#8c97a6", "--mantine-color-error": "#ff9494" },
});
