import "@fontsource-variable/inter/wght.css";
import "@mantine/core/styles.css";
import "@mantine/notifications/styles.css";
import "uplot/dist/uPlot.min.css";
import "./styles/index.css";
import { MantineProvider } from "@mantine/core";
import { Notifications } from "@mantine/notifications";
import { QueryClientProvider } from "@tanstack/react-query";
import { createRoot } from "react-dom/client";
import { Router } from "wouter";
import { cache } from "./api/cache";
import { ROOT } from "./api/client";
import { App } from "./shell/App";
import { theme, variables } from "./styles/theme";

const nonce = document.querySelector<HTMLMetaElement>("meta[name=style-nonce]")?.content ?? "";
// Where the scroll lock of dialogs looks for the nonce of its style sheet.
Object.assign(window, { __webpack_nonce__: nonce });

createRoot(document.getElementById("root") as HTMLElement).render(
  <MantineProvider
    theme={theme}
    cssVariablesResolver={variables}
    defaultColorScheme="auto"
    getStyleNonce={() => nonce}
  >
    <QueryClientProvider client={cache}>
      <Router base={ROOT.pathname.slice(0, -1)}>
        <App />
      </Router>
      <Notifications position="bottom-left" />
    </QueryClientProvider>
  </MantineProvider>,
);
