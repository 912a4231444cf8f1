"""Sub-volumes and jackknife samples, and the errors that follow from their scatter."""
