"""The parts of ofdm_slot.py. A *grid* is an array (OFDM symbols, active subcarriers, users or antennas)."""
