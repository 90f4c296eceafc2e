import { WifiOff } from "lucide-react";
import { useEffect, useRef } from "react";
import { Route, Switch } from "wouter";
import { useLiveUpdates } from "../api/live";
import { AdminPage } from "../pages/admin/AdminPage";
import { ComparePage } from "../pages/compare/ComparePage";
import { DatasetPage } from "../pages/dataset/DatasetPage";
import { DatasetsPage } from "../pages/datasets/DatasetsPage";
import { JobsPage } from "../pages/JobsPage";
import { JobPage } from "../pages/job/JobPage";
import { TokensPage } from "../pages/tokens/Tokens";
import { DropArea } from "../uploads/DropArea";
import { UploadPanel } from "../uploads/UploadPanel";
import { ErrorBoundary } from "./ErrorBoundary";
import { Header } from "./Header";
import { useVisit } from "./useVisit";

export function Shell() {
  const connected = useLiveUpdates();
  const visit = useVisit();
  const main = useRef<HTMLElement>(null);
  // The link that had the focus may have gone with the page before.
  useEffect(() => {
    if (visit && document.activeElement === document.body) main.current?.focus();
  }, [visit]);
  return (
    <DropArea className="shell">
      <Header />
      <div role="status">
        {!connected && (
          <div className="connection">
            <WifiOff size={16} /> Connection lost. Reconnecting… Jobs carry on, and uploads will resume.
          </div>
        )}
      </div>
      <main key={visit} ref={main} id="main" tabIndex={-1}>
        <ErrorBoundary>
          <Switch>
            <Route path="/datasets/:id">{({ id }) => <DatasetPage id={id} />}</Route>
            <Route path="/jobs/:id">{({ id }) => <JobPage id={id} />}</Route>
            <Route path="/jobs" component={JobsPage} />
            <Route path="/compare" component={ComparePage} />
            <Route path="/tokens" component={TokensPage} />
            <Route path="/admin/:section?">{({ section }) => <AdminPage section={section} />}</Route>
            <Route component={DatasetsPage} />
          </Switch>
        </ErrorBoundary>
      </main>
      <UploadPanel connected={connected} />
    </DropArea>
  );
}
