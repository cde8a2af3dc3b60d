#!/usr/bin/env bash
# Sets up, builds and runs all the tests.
# Usage: tests/run.sh [options of ctest, such as -R io]
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

"$root/jobs/setup.sh" --tests
exec ctest --test-dir "$root/build" --output-on-failure --no-tests=error "$@"
