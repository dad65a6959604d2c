"""Where one model loses to another: `harness compare`."""
