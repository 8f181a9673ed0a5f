#!/bin/bash
# Infers a tree on several nodes, and goes on after a time limit or a preemption.
# Usage: sbatch examples/slurm.sh ALIGNMENT [options of rami infer]
#
#SBATCH --job-name=rami
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@60
#SBATCH --open-mode=append
set -u

# USR1 is the warning that time is nearly up. TERM is a preemption, after which Slurm requeues the job by itself, or
# scancel, after which it must stay cancelled. Either way Rami saves and exits.
signal=""
pass_on() {
    signal=$1
    kill -USR1 "$launcher" 2>/dev/null
}
trap 'pass_on USR1' USR1
trap 'pass_on TERM' TERM

# Some versions of Slurm set SLURM_NTASKS only if --ntasks was given.
ranks=${SLURM_NTASKS:-$((${SLURM_JOB_NUM_NODES:-1} * ${SLURM_NTASKS_PER_NODE:-1}))}

# In the background, because bash runs no trap while a command is in the foreground. The same command resumes from
# PREFIX.rami.sqlite, so do not give --redo.
mpiexec --bind-to none -n "$ranks" rami infer "$@" &
launcher=$!

# A signal ends a wait early.
while kill -0 "$launcher" 2>/dev/null; do
    wait "$launcher"
done
wait "$launcher"
status=$?

if [ "$status" -ne 0 ] && [ "$signal" = USR1 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
