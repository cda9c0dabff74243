#!/usr/bin/env bash
# Usage: sbatch slurm.sh RUN_DIR FILE [options of distbb solve]
#        sbatch slurm.sh RUN_DIR FOLDER [options of distbb batch]
# At the wall limit the job saves a checkpoint and requeues itself. The same line again also resumes from RUN_DIR.
# distbb's environment must be active, on a file system that all nodes share.
#SBATCH --job-name=distbb
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120
set -euo pipefail

run_dir=$1 file=$2
shift 2
most_restarts_after_faults=3

say() { echo "slurm.sh: $*" >&2; }

# Whatever the reason, distbb gets SIGTERM, and saves a checkpoint.
reason='' search=''
stop() {
  reason=${reason:-$1}
  if [[ $search ]]; then kill -TERM "$search" 2>/dev/null || true; fi
}
trap 'stop wall-limit' USR1
trap 'stop head-failed' USR2
trap 'stop cancelled' TERM

# On every node, since their processors may differ. Nodes that are alike share the work, and later jobs skip it.
srun --nodes="$SLURM_JOB_NUM_NODES" --ntasks-per-node=1 distbb compile >/dev/null

ulimit -n "$(ulimit -Hn)" || true
export RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN
# Ray's processes send their metrics to loopback, with the token, and would do so through a proxy.
export no_grpc_proxy=127.0.0.1,localhost,::1,${no_grpc_proxy:-${no_proxy:-}}

# A socket's path may have 107 bytes, and Ray adds up to 77 to this folder's.
export RAY_TMPDIR=${RAY_TMPDIR:-${TMPDIR:-/tmp}}
if (($(printf %s "$RAY_TMPDIR" | wc -c) > 30)); then
  say "$RAY_TMPDIR is too long for Ray's sockets, so Ray uses /tmp; RAY_TMPDIR chooses another folder"
  RAY_TMPDIR=/tmp
fi

# This script runs on the first node, which is the head. Slurm ends the steps with the job.
head=${SLURMD_NODENAME:-$(hostname)}
host=$(scontrol show node "$head" 2>/dev/null | sed -n 's/.*NodeAddr=\([^ ]*\).*/\1/p' || true)
address=${host:-$head}:$((20000 + SLURM_JOB_ID % 10000))

# Ray would count the machine's CPUs, and not those that Slurm has given.
ray_on() {
  local node=$1
  shift
  srun --nodes=1 --ntasks=1 --nodelist="$node" --overlap --cpu-bind=none \
    bash -c 'exec ray start --block --num-cpus="$SLURM_CPUS_ON_NODE" "$@"' ray "$@" >/dev/null
}

keep_worker_on() {
  for attempt in 1 2 3; do
    ray_on "$1" --address="$address" && return
    say "the Ray worker on $1 has failed, with exit code $? (attempt $attempt of 3)"
  done
  say "going on without $1"
}

{
  ray_on "$head" --head --node-ip-address="${address%:*}" --port="${address##*:}" --include-dashboard=false \
    --min-worker-port=30000 --max-worker-port=39999 || kill -USR2 $$
} &
for _ in $(seq 60); do
  if [[ $reason ]] || ray health-check --address="$address" 2>/dev/null; then break; fi
  sleep 2
done
for node in $(scontrol show hostnames "${SLURM_JOB_NODELIST:-}" 2>/dev/null); do
  if [[ $node != "$head" ]]; then keep_worker_on "$node" & fi
done

has_begun() {
  if [[ $run_dir == *://* ]]; then distbb watch --once "$run_dir" &>/dev/null; else [[ -f $run_dir/manifest.json ]]; fi
}

# After a requeue, the time limit covers all attempts.
time_left() {
  python - "$run_dir" "$1" "${SLURM_RESTART_COUNT:-0}" <<'EOF' 2>/dev/null | grep . || echo "$1"
import json, os, sys
from pyarrow.fs import FileSystem

run, limit, restarts = sys.argv[1:]
if int(restarts):
    store, path = FileSystem.from_uri(run if "://" in run else os.path.abspath(run))
    print(max(0.0, float(limit) - json.load(store.open_input_stream(f"{path}/status.json"))["seconds"]))
EOF
}

if [[ -d $file ]]; then
  command=(batch "$file" "$@" --run-dir "$run_dir")
elif has_begun; then
  say "resuming $run_dir, which keeps its own instance, --kind, --set and --seed"
  command=(resume "$run_dir")
  while (($#)); do
    case $1 in
      --kind | --set | --seed) shift ;; # the run keeps its own
      --kind=* | --set=* | --seed=*) ;;
      --time-limit) command+=("$1" "$(time_left "$2")") && shift ;;
      --time-limit=*) command+=(--time-limit "$(time_left "${1#*=}")") ;;
      *) command+=("$1") ;;
    esac
    shift
  done
else
  command=(solve "$file" "$@" --run-dir "$run_dir")
fi

code=130
if [[ ! $reason ]]; then
  distbb "${command[@]}" --address "$address" &
  search=$!
  # A signal cuts `wait` short.
  while wait "$search" && code=0 || code=$?; kill -0 "$search" 2>/dev/null; do :; done
fi

# Or they would take the end of the job for a failure.
for watcher in $(jobs -p); do kill "$watcher" 2>/dev/null || true; done

if ((code)) && [[ $reason == wall-limit ]]; then
  say "the wall limit is near; requeueing"
  exec scontrol requeue "$SLURM_JOB_ID"
elif ((code)) && [[ $reason == head-failed ]]; then
  say "the Ray head on $head has failed"
  if ((${SLURM_RESTART_COUNT:-0} < most_restarts_after_faults)); then exec scontrol requeue "$SLURM_JOB_ID"; fi
fi
exit "$code"
