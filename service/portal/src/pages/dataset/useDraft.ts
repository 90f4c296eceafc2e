import { useLocation } from "wouter";
import { path, send } from "../../api/client";
import { useAction, useJob } from "../../api/queries";
import type { Dataset, Job, Method, Values } from "../../api/types";
import { knownOf, schemaOf, takenBy } from "../../forms/schema";
import { useUrlState } from "../../ui/useUrlState";
import { type Trial, trialParameters, valuesAround } from "./trials";

const BLANK = { tab: "preview", method: "", set: {} as Values, trial: "" };

/** The job that is being prepared on a dataset's page. */
export function useDraft(dataset: Dataset, methods: Method[]) {
  const [state, change] = useUrlState(BLANK);
  const [, navigate] = useLocation();
  const preview = useJob(dataset.preview_job_id).data;
  const method =
    methods.find(({ name }) => name === state.method) ?? (methods.find(({ best }) => best) as Method);
  const known: Values = { ...preview?.report, ...knownOf(dataset) };
  const submit = (by: Method, parameters: Values) =>
    send<Job>("POST", "jobs", { dataset_id: dataset.id, method: by.name, parameters });

  /** The number that a parameter has now, whether set here, found in the scan, or by default. */
  function numberOf(name: string): number | undefined {
    const candidates = [state.set[name], known[name], schemaOf(name, methods)?.default];
    return candidates.find((value) => typeof value === "number");
  }

  const reconstruct = useAction(() => submit(method, takenBy(method, state.set)), {
    inline: true,
    changes: ["jobs"],
    done: ({ id }) => navigate(path`/jobs/${id}`),
  });

  const attempt = useAction(
    async ({ trial, spread = 1 }: { trial: Trial; spread?: number }) => {
      const tried = valuesAround(trial.name, numberOf(trial.name) ?? 0, spread);
      const job = await submit(trial.method, trialParameters(trial, state.set, tried));
      // The trial before is of no more use, and would keep this one waiting.
      if (state.trial) send("POST", path`jobs/${state.trial}/cancel`).catch(() => undefined);
      return job;
    },
    { inline: true, done: ({ id }) => change({ trial: id, tab: "trial" }) },
  );

  const latest = reconstruct.submittedAt > attempt.submittedAt ? reconstruct : attempt;
  const setValue = (name: string, value: unknown) =>
    change(({ set }) => ({ set: { ...set, [name]: value } }));
  return {
    ...state,
    method,
    methods,
    known,
    change,
    setValue,
    numberOf,
    reconstruct,
    attempt,
    problem: latest.error,
  };
}

export type Draft = ReturnType<typeof useDraft>;
