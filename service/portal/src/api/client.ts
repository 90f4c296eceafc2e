/** The portal's only way to the service: the public REST API, relative to wherever the page is served. */

export const ROOT = new URL(".", document.baseURI);
export const SAME_SITE = { "X-Requested-With": "beamloop" };

type Scalar = string | number | boolean | null | undefined;
export type Query = Record<string, Scalar | Scalar[]>;

/** A refusal, or with status 0 no answer at all. `parameters` are those at fault. */
export class Problem extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly parameters: string[] = [],
  ) {
    super(message);
  }

  get passing(): boolean {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

export const isGone = (error: Error | null) => error instanceof Problem && error.status === 404;

/** A template tag that escapes the values put into a path. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

export function apiUrl(route: string, query: Query = {}): string {
  const url = new URL(`api/v1/${route}`, ROOT);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) {
      if (value != null && value !== "") url.searchParams.append(name, String(value));
    }
  }
  return url.href;
}

export function problemOf(status: number, body: string): Problem {
  try {
    const { detail, parameters } = JSON.parse(body);
    if (typeof detail === "string") return new Problem(detail, status, parameters);
  } catch {
    // A proxy's own error page is not a problem document.
  }
  return new Problem(`The service answered with status ${status}.`, status);
}

export async function request(url: string | URL, init: RequestInit = {}): Promise<Response> {
  const response = await fetch(url, init).catch(() => {
    throw new Problem("The service cannot be reached.", 0);
  });
  if (!response.ok) throw problemOf(response.status, await response.text());
  return response;
}

export async function get<T>(route: string, query?: Query): Promise<T> {
  return (await request(apiUrl(route, query))).json();
}

export async function send<T = void>(method: string, route: string, body?: unknown): Promise<T> {
  const headers = body === undefined ? SAME_SITE : { ...SAME_SITE, "Content-Type": "application/json" };
  const response = await request(apiUrl(route), { method, headers, body: JSON.stringify(body) });
  return response.status === 204 ? (undefined as T) : response.json();
}
