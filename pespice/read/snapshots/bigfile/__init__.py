"""The bigfile folders of FastPM, MP-Gadget and nbodykit."""
