import { useDropzone } from "react-dropzone";
import { useMe } from "../../api/session";
import { bundlesOf } from "../../uploads/bundles";
import { add } from "../../uploads/transfers";

/** The ways in which files arrive: dropped, chosen, or chosen as a folder. */
export function useChooser(proposal: string) {
  const me = useMe();

  async function upload(files: File[]) {
    for (const bundle of bundlesOf(files)) await add(bundle, me.name, proposal);
  }

  function openFolder() {
    const input = Object.assign(document.createElement("input"), { type: "file", webkitdirectory: true });
    input.onchange = () => upload([...(input.files ?? [])]);
    input.click();
  }

  return { ...useDropzone({ onDrop: upload, noClick: true, noKeyboard: true }), openFolder };
}
