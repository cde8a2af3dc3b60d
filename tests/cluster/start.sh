#!/usr/bin/env bash
# A Slurm of two nodes with two CPUs each. Usage: start.sh FOLDER
# It must be the first process of new PID, network, UTS and mount namespaces. It prints "ready", and lives until
# its standard input ends; the kernel then ends everything else in the PID namespace.
set -euo pipefail
state=$1
(($$ == 1)) || { echo "start.sh needs namespaces of its own" >&2 && exit 2; }
subnet=10.42.0
nodes=(1 2)

wait_for() {
  local deadline=$((SECONDS + 180))
  until "$@"; do
    ((SECONDS < deadline)) || { echo "gave up waiting for: $*" >&2 && exit 1; }
    sleep 0.1
  done
}

all_idle() { [[ $(sinfo --noheader --states=idle --format='%D %t' 2>/dev/null) == "${#nodes[@]} idle" ]]; }

write_configuration() {
  cat <<END
ClusterName=private
SlurmctldHost=login
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/%n.pid
SlurmdSpoolDir=$state/%n/spool
TmpFS=$state/%n
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0,sched_min_interval=0
MessageTimeout=60
MinJobAge=3600
MaxArraySize=50
MailProg=/bin/true
ReturnToService=2
NodeName=node[1-${#nodes[@]}] CPUs=2
PartitionName=closed Nodes=ALL Default=YES State=INACTIVE
PartitionName=open Nodes=ALL
END
}

# Each node has its own network and host name: Open MPI would otherwise mix up their shared memory.
start_node() {
  local name=node$1
  mkdir -p "$state/$name/spool"
  ip netns add "$name"
  ip link add "to-$name" type veth peer name eth0 netns "$name"
  ip link set "to-$name" master switch up
  ip -n "$name" address add "$subnet.$1/24" dev eth0
  ip -n "$name" link set eth0 up
  ip -n "$name" link set lo up
  nsenter --net="/run/netns/$name" unshare --uts sh -c "hostname $name && exec slurmd -D -N $name" \
    >"$state/$name.log" 2>&1 &
}

mount -t tmpfs none /run
mount -t tmpfs none /dev/shm
hostname login
{
  echo "127.0.0.1 localhost"
  echo "$subnet.100 login"
  for node in "${nodes[@]}"; do echo "$subnet.$node node$node"; done
} >"$state/hosts"
mount --bind "$state/hosts" /etc/hosts
ip link set lo up
ip link add switch type bridge
ip address add "$subnet.100/24" dev switch
ip link set switch up

export SLURM_CONF=$state/slurm.conf
write_configuration >"$SLURM_CONF"
mkdir "$state/controller"
mungekey --create --keyfile="$state/munge.key"
munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
  --pid-file="$state/munge.pid" --seed-file="$state/munge.seed" >"$state/munge.log" 2>&1 &
wait_for test -S "$state/munge.socket"
slurmctld -D >"$state/controller.log" 2>&1 &
for node in "${nodes[@]}"; do start_node "$node"; done
wait_for all_idle

echo ready
cat >/dev/null
