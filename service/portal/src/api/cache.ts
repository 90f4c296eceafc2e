import { notifications } from "@mantine/notifications";
import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";
import { Problem } from "./client";

function noticeEndOfSession(error: Error) {
  if (error instanceof Problem && error.status === 401) refresh("session");
}

/** A query's key is its route and then its query, so that `refresh("jobs")` reaches every list of jobs. */
export const cache: QueryClient = new QueryClient({
  queryCache: new QueryCache({
    onError: (error, query) => query.queryKey[0] !== "session" && noticeEndOfSession(error),
  }),
  mutationCache: new MutationCache({
    onError: (error, _variables, _context, mutation) => {
      noticeEndOfSession(error);
      if (!mutation.meta?.inline)
        notifications.show({ color: "red", message: error.message, autoClose: 10_000 });
    },
  }),
  defaultOptions: {
    queries: {
      networkMode: "always",
      refetchOnWindowFocus: false,
      retry: (failures, error) => error instanceof Problem && error.passing && failures < 3,
    },
    mutations: { networkMode: "always" },
  },
});

export function refresh(...routes: string[]) {
  for (const route of routes) cache.invalidateQueries({ queryKey: [route] });
}
