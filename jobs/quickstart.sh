#!/usr/bin/env bash
# Sets up, builds, and runs the paper's experiment into a new folder under results/.
# Usage: jobs/quickstart.sh [options of srbridge run]
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

"$root/jobs/setup.sh"

for argument in "$@"; do
  case $argument in
    --output | --output=* | --help | -h) exec "$root/build/srbridge" run "$@" ;;
  esac
done

output=results/quickstart
for ((number = 2; ; number++)); do
  [[ -e $output || -L $output ]] || break
  output=results/quickstart-$number
done
exec "$root/build/srbridge" run --output "$output" "$@"
