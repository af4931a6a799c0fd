#!/usr/bin/env bash
# Runs a command, by default a shell, beside a one-node Slurm cluster that listens on loopback and ends with it.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. It leaves /etc alone.
set -euo pipefail
PATH="$PATH:/usr/sbin"

fail() {
  echo "slurm.sh: $*" >&2
  exit 3
}

[ "$(id -u)" = 0 ] || fail "Slurm's node daemon needs root."
for program in munged slurmctld slurmd sbatch ss node; do
  command -v "$program" >/dev/null || fail "$program is not installed."
done
# Slurm can bind only to every address, or to the one that the host's name resolves to.
host="$(hostname -s)"
for name in "$host" "$(hostname)"; do
  getent ahostsv4 "$name" | awk '$1 !~ /^127\./ { other = 1 } END { exit other || !NR }' ||
    fail "$name does not resolve to loopback, so Slurm would listen on the network."
done

folder="$(mktemp -d)"
daemons=()
export SLURM_CONF="$folder/slurm.conf"
stop() {
  if [ "${isUp:-}" ]; then
    scancel --quiet --full --signal=KILL --user=root || true
    scancel --quiet --user=root || true
    for _ in $(seq 50); do [ "$(squeue --noheader)" ] && sleep 0.2 || break; done
  fi
  for daemon in "${daemons[@]}"; do kill "$daemon" 2>/dev/null && wait "$daemon" || true; done
  rm -rf "$folder"
}
trap stop EXIT
trap 'exit 130' INT TERM

freePort() {
  node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => { console.log(String(s.address().port)); s.close(); })'
}

chmod 755 "$folder"
mkdir "$folder/state" "$folder/spool" "$folder/bin"
# Snakemake takes SLURM_CONF away from the srun inside each job, which would then look for a cluster by DNS.
printf '#!/bin/bash\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$folder/bin/srun"
printf '#!/bin/bash\necho "export PATH="%q":$PATH"\n' "$folder/bin" >"$folder/prolog"
chmod +x "$folder/bin/srun" "$folder/prolog"
(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
cat >"$SLURM_CONF" <<CONF
ClusterName=stroma
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$(freePort)
SlurmdPort=$(freePort)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$folder/munge.socket
SlurmUser=root
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
MailProg=/bin/true
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
TaskProlog=$folder/prolog
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$(awk '/MemTotal/ { print int($2 / 1024) }' /proc/meminfo)
PartitionName=local Nodes=$host Default=YES State=UP
CONF

start() {
  "$@" </dev/null >>"$folder/log" 2>&1 &
  daemons=("$!" "${daemons[@]}")
}
start munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
  --pid-file="$folder/munged.pid" --seed-file="$folder/munge.seed"
for _ in $(seq 50); do [ -S "$folder/munge.socket" ] && break || sleep 0.1; done
start slurmctld -D
start slurmd -D
for _ in $(seq 60); do
  kill -0 "${daemons[0]}" && kill -0 "${daemons[1]}" || break
  [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ] && isUp=1 && break || sleep 0.5
done
[ "${isUp:-}" ] || fail "Slurm did not start: $(tail -n 5 "$folder/log")"

for daemon in "${daemons[0]}" "${daemons[1]}"; do
  ss -Hltnp | grep "pid=$daemon," | awk '$4 !~ /^127\./ { other = 1 } END { exit other || !NR }' ||
    fail "Process $daemon does not listen on loopback alone."
done
"${@:-$SHELL}"
