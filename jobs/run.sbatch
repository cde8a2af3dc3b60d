#!/usr/bin/env bash
#SBATCH --job-name=srbridge-run
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
# One experiment. Arguments: OUTPUT [options of srbridge run]
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${SRBRIDGE_JOBS:-jobs}/common.sh"

launch run "$@"
