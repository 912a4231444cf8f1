"""The weight W and the fluctuation F of each kind of input, assigned to slabs."""
