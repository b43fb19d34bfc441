"""The batched, compiled core. The dynamics are written here and nowhere else."""
