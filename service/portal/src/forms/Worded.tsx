import { useMethods } from "../api/queries";
import { inWords } from "./wording";

export function Worded({ sentence }: { sentence: string | null }) {
  return inWords(sentence ?? "", useMethods());
}
