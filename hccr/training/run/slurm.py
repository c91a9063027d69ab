"""Identifies and requeues the Slurm job that a run belongs to."""

import os
import re
import signal
import subprocess

from hccr.console import log


def job_id() -> str | None:
    """Return the job's id as `scontrol` takes it, or None outside a batch job."""
    env = os.environ
    if env.get("SLURM_JOB_NAME") in ("bash", "interactive"):
        return None
    in_array = "SLURM_ARRAY_JOB_ID" in env and "SLURM_ARRAY_TASK_ID" in env
    parts = ["SLURM_ARRAY_JOB_ID", "SLURM_ARRAY_TASK_ID"] if in_array else ["SLURM_JOB_ID"]
    found = "_".join(env.get(name, "") for name in parts)
    return found if re.fullmatch(r"[0-9]+(_[0-9]+)?", found) else None


def restarted() -> bool:
    """Return whether the job has been requeued."""
    return os.environ.get("SLURM_RESTART_COUNT", "0") not in ("", "0")


def requeue_after(number: int) -> None:
    """Requeue the job if the signal `number` is SIGUSR1, as any Lightning program does.

    Under submitit nothing is done, since it requeues its jobs itself.
    """
    job, asked = job_id(), number == getattr(signal, "SIGUSR1", None)
    if not (job and asked) or "SUBMITIT_EXECUTOR" in os.environ:
        return
    try:
        subprocess.run(["scontrol", "requeue", job], check=True, timeout=60)
        log.info(f"Requeued Slurm job {job}.")
    except (OSError, subprocess.SubprocessError) as error:
        log.warning(f"Could not requeue Slurm job {job}: {error}")
