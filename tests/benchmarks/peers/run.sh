#!/usr/bin/env bash
# Times srbridge against the paper's recipe in JAX and PyTorch, and against the guided sampler in JAX, after
# checking that they do the same work.
# A first run installs 5 GB of packages and compiles the peers; both are kept in the virtual environment.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=$(cd "$here/../../.." && pwd)
# shellcheck source=jobs/packages.sh
source "$root/jobs/packages.sh"

usage() {
  cat <<EOF
usage: $0 [OPTIONS]
  --rows A,B,...    Some of guided, short, guided-jax, guided-growth, parallel (the guided sampler), and of
                    denoising, peak, divergence, sampling, error, minute, widths, avx2, run, growth, busy
  --repeats N       Rounds of measurements (default 5). The rows minute and run are measured once
  --cores N,N,...   Where everything runs (default the first two cores)
  --jax-only        Leave out PyTorch, which is slow to compile
  --all-variants    Also try the ways of writing the peers that were slower on the development machine
  --json FILE       Also write the results and every trial
  --venv DIR        The virtual environment (default build/peers)
  --program FILE    A built srbridge, and
  --reference FILE  a peer_reference from the same sources. With both, nothing is built
A missed bar is marked in the table. The exit status is 1 if a peer does not reproduce srbridge's results.
EOF
}

venv=$root/build/peers program='' reference='' options=()
while (($#)); do
  case $1 in
    -h | --help) usage && exit ;;
    --venv=* | --program=* | --reference=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
    --venv | --program | --reference)
      (($# > 1)) || { usage >&2 && exit 2; }
      printf -v "${1#--}" %s "$2"
      shift 2
      ;;
    *) options+=("$1") && shift ;;
  esac
done
venv=$(realpath -m -- "$venv")

if ! cmp -s "$here/requirements.txt" "$venv/installed"; then
  if [[ ! -x $venv/bin/pip ]]; then
    python3 -c 'import ensurepip' 2>/dev/null || install_missing python3-venv
    python3 -m venv "$venv"
  fi
  # torch.compile builds extension modules.
  [[ -f $("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]] ||
    install_missing python3-dev >&2
  echo "Installing the peers into $venv" >&2
  "$venv/bin/pip" install --quiet --disable-pip-version-check --no-deps --no-compile -r "$here/requirements.txt" >&2
  cp "$here/requirements.txt" "$venv/installed"
fi

if [[ -z $program || -z $reference ]]; then
  # The target is among the tests, which are configured here but not built.
  if can_install_unasked; then install_missing libgtest-dev libgmock-dev >&2; fi
  "$root/jobs/setup.sh" -DSRBRIDGE_BUILD_TESTS=ON -DSRBRIDGE_PRECOMPILE_TESTS=ON >&2
  cmake --build "$root/build" --target peer_reference >&2
fi

unset PYTHONDONTWRITEBYTECODE
export PYTHONPATH=$here/.. PYTHONPYCACHEPREFIX=$venv/cache/python TORCHINDUCTOR_CACHE_DIR=$venv/cache/torch
export JAX_COMPILATION_CACHE_DIR=$venv/cache/jax JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS=0
exec "$venv/bin/python" -m peers --program "${program:-$root/build/srbridge}" \
  --reference "${reference:-$root/build/tests/benchmarks/peer_reference}" "${options[@]}"
