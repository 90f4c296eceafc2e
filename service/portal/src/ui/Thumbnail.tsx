import { useQuery } from "@tanstack/react-query";
import { ImageOff, type LucideIcon, ScanLine } from "lucide-react";
import { apiUrl, path, request } from "../api/client";

async function available(route: string): Promise<string | null> {
  const response = await request(apiUrl(route));
  // Reading it to the end leaves it in the browser's cache, for the image element.
  return (await response.blob()).size ? response.url : null;
}

export function Thumbnail({ jobId, icon = ScanLine }: { jobId: string | null; icon?: LucideIcon }) {
  const route = path`jobs/${jobId ?? ""}/thumbnail`;
  const { data, error } = useQuery({
    queryKey: [route],
    queryFn: () => available(route),
    enabled: Boolean(jobId),
  });
  const Icon = error ? ImageOff : icon;
  return <div className="thumbnail">{data ? <img src={data} alt="" /> : <Icon strokeWidth={1.25} />}</div>;
}
