#!/usr/bin/env bash
# Runs clang-tidy on sources of one folder. Usage: .ci/tidy.sh BUILD_FOLDER FILE...
# Nearly all its time goes into library headers, so the sources are first checked as one text that stands in for
# the first of them. Only if that finds something, or their names clash, are they checked one by one.
set -euo pipefail
build=$1
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

joined=() alone=()
for file in "$@"; do
  # Highway's sources include themselves.
  if grep -q HWY_TARGET_INCLUDE "$file"; then alone+=("$file"); else joined+=("$file"); fi
done

pass_together() {
  cat "$@" >"$scratch/joined.cpp"
  printf '{"version": 0, "use-external-names": false, "roots": [{"type": "file", "name": "%s", "external-contents": "%s"}]}' \
    "$PWD/$1" "$scratch/joined.cpp" >"$scratch/overlay.json"
  clang-tidy --quiet -p "$build" --vfsoverlay "$scratch/overlay.json" "$1" >/dev/null 2>&1
}
if ((${#joined[@]} < 2)) || ! pass_together "${joined[@]}"; then alone+=("${joined[@]}"); fi

status=0
for file in "${alone[@]}"; do
  findings=$(clang-tidy --quiet -p "$build" "$file" 2>&1) || { echo "$findings" && status=1; }
done
exit "$status"
