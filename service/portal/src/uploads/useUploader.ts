import { useLocalStorage } from "@mantine/hooks";
import { notifications } from "@mantine/notifications";
import { useProposals } from "../api/queries";
import { useMe } from "../api/session";
import { bundlesOf } from "./bundles";
import { add } from "./transfers";

/** Sends files to the proposal that was last chosen in this browser, or with none to the user's own store. */
export function useUploader() {
  const me = useMe();
  const proposals = useProposals().map(({ name }) => name);
  const [remembered, setProposal] = useLocalStorage({ key: "beamloop-proposal", defaultValue: "" });
  const proposal = proposals.includes(remembered) ? remembered : "";

  async function upload(files: File[]) {
    if (!files.length) notifications.show({ color: "red", message: "There are no files in that to upload." });
    for (const bundle of bundlesOf(files)) await add(bundle, me.name, proposal);
  }

  return { upload, proposals, proposal, setProposal };
}
