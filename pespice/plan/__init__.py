"""From inputs and options to a mesh, a layout, a list of statistics and a size. Nothing here allocates a grid."""
