#!/usr/bin/env bash
# Usage: sbatch slurm.sh RUN_DIR FILE [options of distbb solve]
# Submit the same line again, or let Slurm requeue it, and the search resumes from RUN_DIR.
# distbb's environment must be active, on a file system that all nodes share. Never run under a real Slurm.
#SBATCH --job-name=distbb
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@120
set -euo pipefail

run_dir=$1
shift

# On every node, since their processors may differ. Nodes that are alike share the work, and later jobs skip it.
srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 distbb compile >/dev/null

export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN

# This script runs on the first node, which is the head. Slurm ends these steps with the job.
head=$(hostname)
address=$head:$((20000 + SLURM_JOB_ID % 10000))
srun --nodes=1 --ntasks=1 --nodelist="$head" \
  ray start --head --port="${address##*:}" --include-dashboard=false --min-worker-port=30000 --max-worker-port=39999 \
  --block &
for _ in $(seq 60); do
  ray health-check --address="$address" 2>/dev/null && break
  sleep 2
done
if ((SLURM_JOB_NUM_NODES > 1)); then
  others=$((SLURM_JOB_NUM_NODES - 1))
  srun --nodes="$others" --ntasks="$others" --exclude="$head" ray start --address="$address" --block &
fi

# With exec, the SIGTERM that Slurm sends two minutes before the limit reaches distbb, which saves a checkpoint.
if [[ -f $run_dir/manifest.json ]]; then
  exec distbb resume "$run_dir" --address "$address"
fi
exec distbb solve "$@" --run-dir "$run_dir" --address "$address"
