"""The halos and particles of AbacusSummit, in ASDF files."""
