"""All that twinwire knows about Home Assistant."""
