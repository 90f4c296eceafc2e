import { keepPreviousData, useInfiniteQuery, useMutation, useQuery } from "@tanstack/react-query";
import { refresh } from "./cache";
import { get, type Problem, path, type Query } from "./client";
import { type Dataset, isActive, type Job, type Method, type Page, type Proposal, type User } from "./types";

/** For what never changes once it exists. */
export const SETTLED = { staleTime: Number.POSITIVE_INFINITY, meta: { settled: true } };

interface Options {
  enabled?: boolean;
  refetchInterval?: number;
  staleTime?: number;
}

export function useGet<T>(route: string, query: Query = {}, options: Options = {}) {
  return useQuery({ queryKey: [route, query], queryFn: () => get<T>(route, query), ...options });
}

/** A list that grows a page at a time. */
export function useList<T>(route: string, query: Query = {}, options: Options = {}) {
  const list = useInfiniteQuery({
    queryKey: [route, query, "pages"],
    queryFn: ({ pageParam }) => get<Page<T>>(route, { ...query, cursor: pageParam }),
    initialPageParam: "",
    getNextPageParam: (page) => page.next,
    placeholderData: keepPreviousData,
    ...options,
  });
  return { ...list, items: list.data?.pages.flatMap((page) => page.items) ?? [] };
}

interface Effects<Result> {
  /** The routes whose answers the action changes. */
  changes?: string[];
  /** Whether the caller shows a refusal itself, in place of a notification. */
  inline?: boolean;
  done?: (result: Result) => void;
}

export function useAction<Result, Input = void>(
  act: (input: Input) => Promise<Result>,
  { changes = [], inline, done }: Effects<Result> = {},
) {
  return useMutation<Result, Problem, Input>({
    mutationFn: act,
    meta: { inline },
    onSuccess: (result) => {
      done?.(result);
      refresh(...changes);
    },
  });
}

export const useDataset = (id: string) => useGet<Dataset>(path`datasets/${id}`);
export const useMethods = () => useGet<Page<Method>>("methods", {}, { staleTime: 60_000 }).data?.items ?? [];
export const useProposals = () => useGet<Page<Proposal>>("proposals", { limit: 1000 }).data?.items ?? [];
export const useUsers = (enabled = true) =>
  useGet<Page<User>>("admin/users", { limit: 1000 }, { enabled }).data?.items ?? [];

export function useJob(id: string | null) {
  const route = path`jobs/${id ?? ""}`;
  return useQuery({
    queryKey: [route, {}],
    queryFn: () => get<Job>(route),
    enabled: Boolean(id),
    // A job's place in the queue changes with no event of its own.
    refetchInterval: ({ state }) => (state.data && isActive(state.data) ? 2000 : false),
    // A hidden tab still shows the progress in its title.
    refetchIntervalInBackground: true,
  });
}
