#!/usr/bin/env bash
#SBATCH --job-name=srbridge-scaling
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --time=02:00:00
# A scaling study within the allocation. Arguments: strong|weak OUTPUT [options of scaling.py]
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${SRBRIDGE_JOBS:-jobs}/common.sh"

(($# >= 2)) || fail "the arguments are strong|weak OUTPUT [OPTION...]"
prepare_job
exec "${SRBRIDGE_PYTHON:-python3}" "$jobs/scaling.py" "$1" --program="$program" --launcher="$launcher" \
  --mpirun-options="${mpirun_options[*]@Q}" --output="$2" "${@:3}"
