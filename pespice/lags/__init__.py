"""The distributed correlation and its reduction to shells."""
