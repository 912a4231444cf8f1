"""What is kept: the result and its file, exports, saved RR and checkpoints."""
