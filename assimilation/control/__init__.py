"""Routing control (Lugaresi et al. 2023, section 4.2)."""
