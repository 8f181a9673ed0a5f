"""How hard an alignment is to analyse."""
