"""Run a command on Slurm, through dask-jobqueue. This example has NOT been run against a real Slurm.

    pip install dask-jobqueue
    python workflows/archive/slurm.py process /archive/trial/*.nc -o /scratch/results/

The scheduler lives in this process, so start it on a node where it may run for the whole time.
Every node must see the inputs and outputs under the same paths, and have mciwm installed.
"""

import sys

from dask_jobqueue import SLURMCluster

from pipeline.cli import main

JOBS = 8
CORES = 16  # of each job


def run_on_slurm(arguments: list[str]) -> int:
    with SLURMCluster(
        cores=CORES,
        processes=CORES // 4,  # reading and bookkeeping hold the GIL, so a few threads to a process
        memory="16GB",
        walltime="04:00:00",
        # Workers retire before Slurm would kill them, and the cluster then asks for new ones.
        worker_extra_args=["--lifetime", "225m", "--lifetime-stagger", "5m"],
        scheduler_options={"dashboard_address": None},
        # Your site may also need queue=, account= and interface=.
    ) as cluster:
        cluster.adapt(minimum_jobs=JOBS, maximum_jobs=JOBS)
        # --workers keeps enough tasks ready for the jobs that are still in Slurm's queue.
        return main([*arguments, "--scheduler", cluster.scheduler_address, "--workers", str(JOBS * CORES)])


if __name__ == "__main__":
    sys.exit(run_on_slurm(sys.argv[1:]))
