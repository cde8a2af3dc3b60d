#!/usr/bin/env bash
#SBATCH --job-name=srbridge-merge
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --time=01:00:00
#SBATCH --ntasks=1
# Pools the runs PARTS/0 to PARTS/(COUNT - 1). Arguments: OUTPUT PARTS COUNT [options of srbridge merge]
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${SRBRIDGE_JOBS:-jobs}/common.sh"

if (($# < 3)) || [[ ! $3 =~ ^[1-9][0-9]*$ ]]; then fail "the arguments are OUTPUT PARTS COUNT [OPTION...]"; fi
parts=()
for ((task = 0; task < $3; task++)); do parts+=("$2/$task"); done
prepare_job
exec "$program" merge "${parts[@]}" --output="$1" --overwrite "${@:4}"
