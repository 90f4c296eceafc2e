"""The browser front end: TypeScript in `src/`, built into `dist/` when the package is installed."""
