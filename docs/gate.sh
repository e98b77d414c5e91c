#!/usr/bin/env sh
# Fails if CONFIG misses its own checks, or scores worse than the run in BASELINE.
# Usage: gate.sh CONFIG BASELINE [--allow-missing-baseline]
set -eu
if [ $# -lt 2 ] || [ $# -gt 3 ] || [ "${3:---allow-missing-baseline}" != --allow-missing-baseline ]; then
    echo "usage: gate.sh CONFIG BASELINE [--allow-missing-baseline]" >&2
    exit 2
fi
config=$1
baseline=$2
summary=${GITHUB_STEP_SUMMARY:-summary.md}

if [ ! -d "$baseline" ] && [ $# -eq 2 ]; then
    echo "gate.sh: $baseline: no such folder. For a first run, add --allow-missing-baseline." >&2
    exit 2
fi

status=0
elmctl run "$config" --out runs/candidate --force --format markdown >>"$summary" || status=$?
# Exit 1 is a missed check, which leaves results to compare. Anything higher leaves none.
[ "$status" -le 1 ] || exit "$status"

if [ -d "$baseline" ]; then
    echo >>"$summary"
    elmctl diff "$baseline" runs/candidate --tolerance 2se --format markdown >>"$summary" || status=$?
fi
exit "$status"
