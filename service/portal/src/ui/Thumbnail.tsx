import { useQuery } from "@tanstack/react-query";
import { ImageOff, ScanLine } from "lucide-react";
import type { ReactNode } from "react";
import { apiUrl, path, request } from "../api/client";

async function available(route: string): Promise<string | null> {
  const response = await request(apiUrl(route));
  // Reading it to the end leaves it in the browser's cache, for the image element.
  return (await response.blob()).size ? response.url : null;
}

/** `children` stand in for a picture that is not there. */
export function Thumbnail({ jobId, children }: { jobId: string | null; children?: ReactNode }) {
  const route = path`jobs/${jobId ?? ""}/thumbnail`;
  const { data, error } = useQuery({
    queryKey: [route],
    queryFn: () => available(route),
    enabled: Boolean(jobId),
  });
  const Icon = error ? ImageOff : ScanLine;
  return (
    <div className="thumbnail">
      {data ? <img src={data} alt="" /> : children || <Icon strokeWidth={1.25} />}
    </div>
  );
}
