#!/usr/bin/env bash
# Runs a command with a network that has no way out, and process ids of its own, so that nothing outlives it.
set -euo pipefail
if ((EUID)); then
  echo "make test-cluster needs root, to make network namespaces" >&2
  exit 2
fi
scratch=$(mktemp -d /tmp/bb.XXXX)
trap 'rm -rf "$scratch"' EXIT
echo '{}' >"$scratch/ray_bootstrap_config.yaml" # or each Ray head would probe for a cloud provider
unset RAY_ADDRESS RAY_API_SERVER_ADDRESS http_proxy https_proxy HTTP_PROXY HTTPS_PROXY
export HOME=$scratch RAY_TMPDIR=$scratch DISTBB_TEST_SCRATCH=$scratch AWS_EC2_METADATA_DISABLED=true
export RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_ENABLE_UV_RUN_RUNTIME_ENV=0
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
unshare --net --pid --mount-proc --kill-child bash -c 'ip link set lo up && "$@"; exit' isolated "$@"
