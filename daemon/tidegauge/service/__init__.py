"""The daemon: threads, signals, HTTP, the state file, privileges and systemd."""
