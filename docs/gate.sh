#!/usr/bin/env sh
# Fails if CONFIG misses its own checks, or scores worse than the run in BASELINE.
# Usage: gate.sh CONFIG BASELINE
set -eu
config=$1
baseline=$2
summary=${GITHUB_STEP_SUMMARY:-summary.md}

status=0
elmctl run "$config" --out runs/candidate --force --format markdown >>"$summary" || status=$?
# Exit 1 is a missed check, which leaves results to compare. Anything higher leaves none.
[ "$status" -le 1 ] || exit "$status"

if [ -d "$baseline" ]; then
    echo >>"$summary"
    elmctl diff "$baseline" runs/candidate --tolerance 2% --format markdown >>"$summary" || status=$?
fi
exit "$status"
