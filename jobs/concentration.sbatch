#!/usr/bin/env bash
#SBATCH --job-name=srbridge-concentration
#SBATCH --output=%x-%A_%a.log
#SBATCH --open-mode=append
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
# Task N of a job array that starts at 0: a run into OUTPUT/N, with the seed FIRST_SEED + N and horizon N of the
# list. If HORIZONS is "same", the tasks differ only in their seeds.
# Arguments: OUTPUT FIRST_SEED HORIZONS [options of srbridge run]
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${SRBRIDGE_JOBS:-jobs}/common.sh"

(($# >= 3)) || fail "the arguments are OUTPUT FIRST_SEED HORIZONS [OPTION...]"
task=${SLURM_ARRAY_TASK_ID:?submit this script as a job array}
[[ $2 =~ ^(0|[1-9][0-9]{0,17})$ ]] || fail "the first seed must be a whole number below 1e18, not $2"
own=(--seed=$(($2 + task)) --no-figures)
if [[ $3 != same ]]; then
  IFS=, read -ra horizons <<<"$3"
  own+=(--horizon="${horizons[task]:?there are more tasks than horizons}")
fi
launch run "$1/$task" "${own[@]}" "${@:4}"
