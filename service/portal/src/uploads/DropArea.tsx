import type { ReactNode } from "react";
import { useDropzone } from "react-dropzone";
import { useUploader } from "./useUploader";

/** Takes files and folders that are dropped on any page, which the browser would otherwise leave to open them. */
export function DropArea({ className, children }: { className: string; children: ReactNode }) {
  const { upload } = useUploader();
  const { getRootProps, isDragActive } = useDropzone({
    onDrop: upload,
    noClick: true,
    noKeyboard: true,
    noPaste: true,
  });
  return (
    <div {...getRootProps({ className })} data-dropping={isDragActive}>
      {children}
    </div>
  );
}
