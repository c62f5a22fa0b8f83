"""The optional AXI4-Lite wrappers around the core and around the system."""
