# shellcheck shell=bash
# The site's settings and the launching of the program, for the scripts that source this file.

jobs=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd -P)
# shellcheck source=jobs/site.sh
source "$jobs/site.sh"
# shellcheck source=/dev/null
[[ -z ${SRBRIDGE_SITE:-} ]] || source "$SRBRIDGE_SITE"

readonly unfinished=75

fail() {
  echo "${0##*/}: error: $*" >&2
  exit 2
}

# submit.sh --local sets SRBRIDGE_LOCAL_RANKS, and may itself be inside an allocation.
under_slurm() { [[ -n ${SLURM_JOB_ID:-} && -z ${SRBRIDGE_LOCAL_RANKS:-} ]]; }

# Beside a copy of the templates, in a checkout, in an installation, or on PATH.
find_program() {
  local candidate
  for candidate in "$jobs/srbridge" "$jobs/../build/srbridge" "$jobs/../../../bin/srbridge"; do
    if [[ -z $program && -f $candidate ]]; then program=$candidate; fi
  done
  candidate=${program:-srbridge}
  program=$(command -v -- "$candidate") || fail "cannot find the program $candidate; set program in site.sh"
}

prepare_job() {
  if ((${#modules[@]})); then
    set +u # Module systems read unset variables.
    module load "${modules[@]}"
    set -u
  fi
  find_program
  [[ $launcher == srun || $launcher == mpirun ]] || fail "the launcher must be srun or mpirun, not $launcher"
  if under_slurm; then
    ranks=${SLURM_NTASKS:-$SLURM_JOB_NUM_NODES}
    export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-1}
    [[ -z $srun_mpi ]] || export SLURM_MPI_TYPE=$srun_mpi
  else
    ranks=${SRBRIDGE_LOCAL_RANKS:-1}
    launcher=mpirun
  fi
}

# Runs a command, passes every request to stop on to it as SIGUSR1, and sets `status` and `signal`. SIGUSR1
# is the one signal that both launchers hand to all ranks without then killing them.
supervise() {
  local child="" name interrupted=true
  signal=""
  pass_on() {
    interrupted=true
    [[ $signal == TERM ]] || signal=$1
    [[ -z $child ]] || kill -USR1 "$child" 2>/dev/null || true
  }
  # shellcheck disable=SC2064
  for name in USR1 TERM INT; do trap "pass_on $name" "$name"; done
  under_slurm || set -m # In a process group of its own, the launcher does not see Ctrl-C.
  "$@" </dev/null &
  child=$!
  set +m
  [[ -z $signal ]] || pass_on "$signal"
  while $interrupted; do
    interrupted=false status=0
    wait "$child" || status=$?
  done
  trap - USR1 TERM INT
}

requeue() {
  local job=$SLURM_JOB_ID
  # One task of an array has the id of the whole array.
  [[ -z ${SLURM_ARRAY_JOB_ID:-} ]] || job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
  # A cancelled job must stay so, and Slurm requeues a preempted one itself.
  [[ $signal != TERM && $(squeue --noheader --jobs="$job" --format=%T) == RUNNING ]] || return 0
  if ((${SLURM_RESTART_COUNT:-0} >= most_requeues)); then
    echo "Not requeueing: most_requeues is $most_requeues. Submit the job again to go on." >&2
    return 0
  fi
  echo "Requeueing job $job." >&2
  trap 'exit "$unfinished"' TERM
  if scontrol requeue "$job"; then
    # Slurm now ends this script; exiting first would race with that.
    sleep 300 &
    wait "$!" || true
  else
    echo "Slurm refused. Submit the job again to go on." >&2
  fi
}

# Usage: launch COMMAND OUTPUT [OPTION...]. Runs on all the job's cores, from the checkpoint if there is one.
launch() {
  (($# >= 2)) || fail "the output folder is missing"
  prepare_job
  local start=()
  if [[ $launcher == srun ]]; then
    # Since Slurm 22.05, srun does not take --cpus-per-task from the job.
    start=(srun --ntasks="$ranks" --cpus-per-task="$OMP_NUM_THREADS" --kill-on-bad-exit)
  elif under_slurm || ((ranks > 1)); then
    start=(mpirun -n "$ranks" "${mpirun_options[@]}")
  fi
  supervise "${start[@]}" "$program" "$1" --output="$2" --resume "${@:3}"
  # A signal that comes before the program can catch it ends the launcher with some other status.
  if [[ -n $signal ]] && ((status != 0 && status != 2)); then status=$unfinished; fi
  # Open MPI aborts as it starts if srun_mpi is wrong, before the program can say so.
  if [[ $launcher == srun && ! -e $2 ]] && ((ranks > 1 && status != 0 && status != 2 && status != unfinished)); then
    echo "If MPI did not start, set srun_mpi (now '$srun_mpi') in site.sh to another of 'srun --mpi=list'." >&2
  fi
  if ((status == unfinished)) && under_slurm; then requeue; fi
  exit "$status"
}
