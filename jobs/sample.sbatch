#!/usr/bin/env bash
#SBATCH --job-name=srbridge-sample
#SBATCH --output=%x-%j.log
#SBATCH --open-mode=append
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@300
# Sampling alone. Arguments: OUTPUT --model FOLDER [options of srbridge sample]
set -euo pipefail
# shellcheck source=jobs/common.sh
source "${SRBRIDGE_JOBS:-jobs}/common.sh"

launch sample "$@"
