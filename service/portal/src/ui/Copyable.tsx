import { Button } from "@mantine/core";
import { useClipboard } from "@mantine/hooks";
import { Check, Copy } from "lucide-react";
import { useRef } from "react";

export function Copyable({ text, what, code }: { text: string; what: string; code?: boolean }) {
  const clipboard = useClipboard();
  const shown = useRef<HTMLParagraphElement>(null);

  function copy() {
    if (window.isSecureContext) return clipboard.copy(text);
    // Over plain HTTP, as on many beamline networks, there is no clipboard API.
    getSelection()?.selectAllChildren(shown.current as Node);
    document.execCommand("copy");
  }

  return (
    <div className="copyable">
      <p ref={shown}>{code ? <code>{text}</code> : text}</p>
      <Button
        size="compact-sm"
        variant="default"
        fz="xs"
        aria-label={`Copy ${what}`}
        leftSection={clipboard.copied ? <Check size={13} /> : <Copy size={13} />}
        onClick={copy}
      >
        Copy
      </Button>
    </div>
  );
}
