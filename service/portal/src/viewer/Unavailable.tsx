import { ImageOff } from "lucide-react";
import { Empty } from "../ui/Empty";

/** In the viewer's place, until its arrays are known or if they cannot be. */
export function Unavailable({ error }: { error: Error | null }) {
  return (
    <div className="viewer card">
      {error ? (
        <Empty icon={ImageOff} title="There is no picture">
          {error.message}
        </Empty>
      ) : (
        <Empty title="Loading" />
      )}
    </div>
  );
}
