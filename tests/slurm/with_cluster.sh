#!/usr/bin/env bash
# Runs a command beside a Slurm of one node. Both live in namespaces of their own, so the cluster
# listens on a private loopback and ends with the command.
set -euo pipefail
if [ $$ != 1 ]; then
  exec unshare --net --uts --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
hostname localhost
ip link set lo up
# With 127.0.0.1 alone, getaddrinfo takes the machine for one without IPv4.
ip address add 127.0.0.2/8 dev lo

state=$(mktemp -d)
trap 'rm -rf "$state"' EXIT
export SLURM_CONF=$state/slurm.conf
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/saved
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
KillWait=2
NodeName=localhost CPUs=4 RealMemory=8000
PartitionName=all Nodes=localhost Default=YES State=UP
END
# Version 2 would ask systemd for a group, and no plugin here uses one.
echo CgroupPlugin=cgroup/v1 > "$state/cgroup.conf"

mungekey --create --keyfile "$state/munge.key"
munged --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
  --pid-file "$state/munge.pid" --log-file "$state/munge.log" --seed-file "$state/munge.seed" 2> /dev/null
slurmctld
slurmd
for _ in $(seq 30); do
  [ "$(sinfo --noheader --format=%T)" = idle ] && ready=yes && break
  sleep 1
done
if [ -z "${ready:-}" ]; then
  tail "$state"/*.log >&2
  exit 1
fi
"$@"
