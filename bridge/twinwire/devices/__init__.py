"""What is known of each device now: its values, events, counters and hints."""
