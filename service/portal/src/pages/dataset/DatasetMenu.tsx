import { Text } from "@mantine/core";
import { Pencil, Trash2 } from "lucide-react";
import { useState } from "react";
import { useLocation } from "wouter";
import { path, send } from "../../api/client";
import type { Dataset } from "../../api/types";
import { Dialog } from "../../forms/Dialog";
import { NameField } from "../../forms/NameField";
import { IconButton } from "../../ui/IconButton";

export function DatasetMenu({ dataset }: { dataset: Dataset }) {
  const [asking, ask] = useState<"rename" | "delete">();
  const [name, setName] = useState(dataset.name);
  const [, navigate] = useLocation();
  const route = path`datasets/${dataset.id}`;
  const close = () => ask(undefined);
  return (
    <>
      <IconButton label="Rename" icon={Pencil} onClick={() => ask("rename")} />
      <IconButton label="Delete the dataset" icon={Trash2} onClick={() => ask("delete")} />
      {asking === "rename" && (
        <Dialog
          title="Rename the dataset"
          verb="Save"
          act={() => send("PATCH", route, { name })}
          changes={[route]}
          onClose={close}
        >
          <NameField name={name} onChange={setName} />
        </Dialog>
      )}
      {asking === "delete" && (
        <Dialog
          title="Delete the dataset?"
          verb="Delete"
          danger
          act={() => send("DELETE", route).then(() => navigate("/"))}
          changes={["datasets"]}
          onClose={close}
        >
          <Text size="sm">
            <b>{dataset.name}</b> and all its results will be deleted for good. A scan that is read from the
            facility’s own disks stays there.
          </Text>
        </Dialog>
      )}
    </>
  );
}
