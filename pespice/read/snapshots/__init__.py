"""The outputs of simulation codes, in one file or many."""
