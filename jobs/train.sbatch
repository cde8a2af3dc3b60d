#!/usr/bin/env bash
#SBATCH --job-name=srbridge-train
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
# Training alone. Arguments: OUTPUT [options of srbridge train]
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${SRBRIDGE_JOBS:-jobs}/common.sh"

launch train "$@"
