"""The load cells: their health, calibration, weight and position."""
