"""The last stage of a calibrated core: each antenna's sample times its stored factor."""
