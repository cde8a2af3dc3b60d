#!/usr/bin/env bash
# Tries the last commit on minimal Debian 12 systems that it makes: the quick start from a git clone, an installation
# from that clone, and the Debian package on a second system. Needs root, a network, 4 GB and about 15 minutes.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=jobs/packages.sh
source "$root/jobs/packages.sh"
((EUID == 0)) || { echo "${0##*/} needs root" >&2 && exit 2; }

scratch=$(mktemp -d)
trap 'rm -rf --one-file-system "$scratch"' EXIT
install_missing debootstrap
debootstrap --variant=minbase bookworm "$scratch/builder" >/dev/null
cp -a "$scratch/builder" "$scratch/user"

# Usage: inside SYSTEM COMMANDS. The mounts end with the namespace.
inside() {
  # shellcheck disable=SC2016
  unshare --mount sh -ec 'mount -t proc proc "$1/proc"; mount -t sysfs sys "$1/sys"; mount -t tmpfs shm "$1/dev/shm"
    exec chroot "$1" env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root DEBIAN_FRONTEND=noninteractive \
      OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 bash -euc "$2"' sh "$scratch/$1" "$2"
}

main_job='cd /root
  srbridge jobs templates
  templates/submit.sh --local --ranks 2 run out --horizon 1 --paths 20000
  grep -q "\"reliable\": true" out/summary.json
  test -s out/figures/bridge.pdf'

git clone --quiet "file://$root" "$scratch/builder/srbridge"
inside builder 'cd /srbridge
  jobs/quickstart.sh
  test -s results/quickstart/figures/bridge.pdf
  cmake --install build >/dev/null
  apt-get install -y -qq --no-install-recommends dpkg-dev file >/dev/null
  cpack --config build/CPackConfig.cmake -B /package
  cd / && rm -r /srbridge'
inside builder "$main_job"

cp "$scratch"/builder/package/*.deb "$scratch/user/srbridge.deb"
inside user 'apt-get update -qq && apt-get install -y -qq --no-install-recommends /srbridge.deb >/dev/null'
inside user "$main_job"
echo "The quick start, the installation and the package all work."
