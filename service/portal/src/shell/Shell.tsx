import { WifiOff } from "lucide-react";
import { Route, Switch, useLocation } from "wouter";
import { useLiveUpdates } from "../api/live";
import { AdminPage } from "../pages/admin/AdminPage";
import { TokensPage } from "../pages/admin/Tokens";
import { ComparePage } from "../pages/compare/ComparePage";
import { DatasetPage } from "../pages/dataset/DatasetPage";
import { DatasetsPage } from "../pages/datasets/DatasetsPage";
import { JobsPage } from "../pages/JobsPage";
import { JobPage } from "../pages/job/JobPage";
import { UploadPanel } from "../uploads/UploadPanel";
import { ErrorBoundary } from "./ErrorBoundary";
import { Header } from "./Header";

export function Shell() {
  const connected = useLiveUpdates();
  const [location] = useLocation();
  return (
    <div className="shell">
      <Header />
      <div role="status">
        {!connected && (
          <div className="connection">
            <WifiOff size={16} /> Connection lost. Reconnecting… Jobs carry on, and uploads will resume.
          </div>
        )}
      </div>
      <main id="main" tabIndex={-1}>
        <ErrorBoundary key={location}>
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
      <UploadPanel />
    </div>
  );
}
