#!/bin/sh
# One worker as a batch job, for a beamtime or a backlog: `sbatch --array=1-8 worker.sbatch`, as the
# service's user. Options on sbatch's command line override these. To have workers come and go with the
# queue instead, run `beamloop slurm`.
#SBATCH --job-name=beamloop-worker
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=32G
#SBATCH --time=4:00:00
#SBATCH --output=beamloop-worker-%j.log
set -eu

set -a
# shellcheck source=/dev/null
. /etc/beamloop.env
set +a
unset BEAMLOOP_ADMIN_TOKEN BEAMLOOP_OIDC_CLIENT_SECRET

# The worker reads its memory from the allocation. At the time limit it hands its part back to the queue.
export BEAMLOOP_THREADS="$SLURM_CPUS_ON_NODE"
exec /opt/beamloop/bin/beamloop worker --queue jobs --idle-exit 600
