import { Button, NativeSelect } from "@mantine/core";
import { FolderUp, Upload } from "lucide-react";
import { useRef } from "react";
import { useUploader } from "./useUploader";

export function UploadButtons() {
  const { upload, proposals, proposal, setProposal } = useUploader();
  const chooser = useRef<HTMLInputElement>(null);

  function take(input: HTMLInputElement) {
    upload([...(input.files ?? [])]);
    // Or choosing the same files again, to resume, would be no change.
    input.value = "";
  }

  function chooseFolder() {
    const input = Object.assign(document.createElement("input"), { type: "file", webkitdirectory: true });
    input.onchange = () => take(input);
    input.click();
  }

  return (
    <>
      {proposals.length > 0 && (
        <NativeSelect
          aria-label="Proposal for new uploads"
          data={[
            { value: "", label: "Upload for myself" },
            ...proposals.map((value) => ({ value, label: `Upload to ${value}` })),
          ]}
          value={proposal}
          onChange={({ target }) => setProposal(target.value)}
        />
      )}
      <Button variant="default" leftSection={<FolderUp size={16} />} onClick={chooseFolder}>
        Choose a folder
      </Button>
      <Button leftSection={<Upload size={16} />} onClick={() => chooser.current?.click()}>
        Choose files
      </Button>
      <input
        ref={chooser}
        type="file"
        multiple
        hidden
        aria-label="Files to upload"
        onChange={({ target }) => take(target)}
      />
    </>
  );
}
