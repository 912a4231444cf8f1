"""What a run needs of the machine: MPI, the launcher, memory limits, progress, compilation and atomic files."""
