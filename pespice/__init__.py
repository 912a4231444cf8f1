"""Edge-corrected correlation functions and power spectra."""
