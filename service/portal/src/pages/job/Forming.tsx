import { Ban, CircleX } from "lucide-react";
import { useState } from "react";
import { apiUrl, path } from "../../api/client";
import { isActive, type Job } from "../../api/types";
import { Worded } from "../../forms/Worded";
import { Empty } from "../../ui/Empty";
import { Thumbnail } from "../../ui/Thumbnail";

/** What stands in the viewer's place until there is a result: the picture as it forms, or why there is none. */
export function Forming({ job, previewId }: { job: Job; previewId: string | null }) {
  const [shown, setShown] = useState<string>();
  if (!isActive(job)) {
    return (
      <div className="viewer card" role="alert">
        <Empty
          icon={job.error ? CircleX : Ban}
          title={job.error ? "The job failed" : "The job was cancelled"}
        >
          {job.error && <Worded sentence={job.error} />}
        </Empty>
      </div>
    );
  }
  const latest = job.pictured_at && apiUrl(path`jobs/${job.id}/picture`, { at: job.pictured_at });
  return (
    <div className="viewer card">
      <div className="stage forming">
        {!shown && <Thumbnail jobId={previewId} />}
        {[...new Set([shown, latest])].map(
          (url) =>
            url && (
              <img
                key={url}
                src={url}
                alt="The slice as it stands"
                hidden={url !== shown}
                onLoad={() => setShown(url)}
              />
            ),
        )}
        <div className="marks top">
          <div className="mark">{shown ? "As it forms" : "The picture appears here as it forms"}</div>
        </div>
      </div>
    </div>
  );
}
