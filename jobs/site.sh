# shellcheck shell=bash disable=SC2034
# All that differs between clusters. SRBRIDGE_SITE may name another file, which is read after this one.

account=""
partition=""
sbatch_options=() # Any others, such as (--qos=long --mem-per-cpu=2G).
modules=()        # Loaded in every job, such as (gcc openmpi hdf5).

# The program. If empty: the one that these scripts came with, or else srbridge on PATH.
program=""

launcher=srun # Or mpirun.
srun_mpi=pmix # One of `srun --mpi=list`.
# Unbound, the threads of a rank share all the job's cores on its node. By default they might get only one.
mpirun_options=(--bind-to none)

warning_seconds=300 # How long before its time limit a job saves its work and is requeued.
most_requeues=100
