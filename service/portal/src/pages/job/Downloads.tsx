import { Download } from "lucide-react";
import { apiUrl, path } from "../../api/client";
import type { Job } from "../../api/types";
import { bytes, named } from "../../ui/format";
import { Section } from "../../ui/Section";

const FORMATS = [
  { format: "h5", name: "HDF5", use: "NeXus" },
  { format: "tiff", name: "TIFF", use: "Fiji, Avizo" },
  { format: "ome-zarr", name: "OME-Zarr", use: "napari" },
  { format: "nifti", name: "NIfTI", use: "Slicer, MRtrix" },
];

export function Downloads({ job }: { job: Job }) {
  const volumes = Object.keys(job.arrays).filter(
    (name) => name !== "data" && job.arrays[name]?.axes.includes("z"),
  );
  return (
    <Section title="Download">
      <div className="downloads">
        {FORMATS.map(({ format, name, use }) => (
          <a
            key={format}
            href={apiUrl(path`jobs/${job.id}/result`, { format })}
            download
            aria-label={`Download ${name}`}
          >
            <Download size={16} />
            <b>{name}</b>
            <span>{format === "h5" && job.result_size ? `${use}, ${bytes(job.result_size)}` : use}</span>
          </a>
        ))}
        {volumes.map((array) => (
          <a
            key={array}
            href={apiUrl(path`jobs/${job.id}/result`, { format: "nifti", array })}
            download
            aria-label={`Download ${array} as NIfTI`}
          >
            <Download size={16} />
            <b>{named(array).words}</b>
            <span>as NIfTI</span>
          </a>
        ))}
      </div>
    </Section>
  );
}
