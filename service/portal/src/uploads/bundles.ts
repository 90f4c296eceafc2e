import { type Entry, tar } from "./tar";

/** What becomes one dataset. `identity` stays the same when the same files are chosen again. */
export interface Bundle {
  name: string;
  content: Blob;
  identity: string;
}

const WHOLE_SCAN = /\.(h5|hdf5?|zip|tar|tgz|tar\.\w+)$/i;
const NEXUS = /\.nxs?$/i;

/** A file that was dropped has a `path`. */
function entryOf(file: File & { path?: string }): Entry {
  return { file, path: (file.webkitRelativePath || file.path || file.name).replace(/^\.?\//, "") };
}

function bundle(name: string, entries: Entry[], content: Blob): Bundle {
  const latest = entries.reduce((time, { file }) => Math.max(time, file.lastModified), 0);
  return { name, content, identity: [name, entries.length, content.size, latest].join(":") };
}

function archive(name: string, entries: Entry[]): Bundle {
  const ordered = entries.toSorted((a, b) => (a.path < b.path ? -1 : 1));
  return bundle(`${name}.tar`, ordered, tar(ordered));
}

/** Each folder is one dataset. Loose files are one each if all are whole scans, and else belong together. */
export function bundlesOf(files: File[]): Bundle[] {
  const folders = new Map<string, Entry[]>();
  const loose: Entry[] = [];
  for (const entry of files.map(entryOf)) {
    const [top = "", ...below] = entry.path.split("/");
    if (!below.length) loose.push(entry);
    else if (folders.has(top)) folders.get(top)?.push(entry);
    else folders.set(top, [entry]);
  }
  const bundles = [...folders].map(([name, entries]) => archive(name, entries));
  const separate = [WHOLE_SCAN, NEXUS].some((suffix) => loose.every(({ path }) => suffix.test(path)));
  if (loose.length <= 1 || separate) {
    return [...bundles, ...loose.map((entry) => bundle(entry.path, [entry], entry.file))];
  }
  const stem = loose[0]?.path.replace(/[_-]?\d*\..*$/, "");
  return [...bundles, archive(stem || "files", loose)];
}
