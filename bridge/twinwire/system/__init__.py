"""What every part needs of the machine: time, the log and files."""
